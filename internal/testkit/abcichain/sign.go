package abcichain

import (
	"context"

	"github.com/cosmos/cosmos-sdk/client"
	clienttx "github.com/cosmos/cosmos-sdk/client/tx"
	"github.com/cosmos/cosmos-sdk/crypto/keys/secp256k1"
	cryptotypes "github.com/cosmos/cosmos-sdk/crypto/types"
	sdk "github.com/cosmos/cosmos-sdk/types"
	"github.com/cosmos/cosmos-sdk/types/tx/signing"
	authsigning "github.com/cosmos/cosmos-sdk/x/auth/signing"
)

// Signer is a key, and the state of its account.
type Signer struct {
	Address          string
	Number, Sequence uint64

	private cryptotypes.PrivKey
	public  cryptotypes.PubKey
}

// NewSigner derives a key from a secret, which may be any name.
func NewSigner(secret string, number uint64) Signer {
	private := secp256k1.GenPrivKeyFromSecret([]byte(secret))
	public := private.PubKey()
	return Signer{Address: sdk.AccAddress(public.Address()).String(), Number: number, private: private, public: public}
}

// Tx is a transaction to be signed.
type Tx struct {
	Msgs    []sdk.Msg
	Fee     sdk.Coins
	Gas     uint64
	ChainID string
}

// Sign returns the encoded transaction. The signers are those of the messages, in order.
func (tx Tx) Sign(ctx context.Context, config client.TxConfig, signers ...Signer) ([]byte, error) {
	const mode = signing.SignMode_SIGN_MODE_DIRECT
	builder := config.NewTxBuilder()
	builder.SetFeeAmount(tx.Fee)
	builder.SetGasLimit(tx.Gas)
	if err := builder.SetMsgs(tx.Msgs...); err != nil {
		return nil, err
	}
	// Each signature covers the keys and sequences of all the signers.
	signatures := make([]signing.SignatureV2, len(signers))
	for i, s := range signers {
		signatures[i] = signing.SignatureV2{PubKey: s.public, Sequence: s.Sequence, Data: &signing.SingleSignatureData{SignMode: mode}}
	}
	if err := builder.SetSignatures(signatures...); err != nil {
		return nil, err
	}
	for i, s := range signers {
		data := authsigning.SignerData{
			Address: s.Address, ChainID: tx.ChainID, AccountNumber: s.Number, Sequence: s.Sequence, PubKey: s.public,
		}
		signature, err := clienttx.SignWithPrivKey(ctx, mode, data, builder, s.private, config, s.Sequence)
		if err != nil {
			return nil, err
		}
		signatures[i] = signature
	}
	if err := builder.SetSignatures(signatures...); err != nil {
		return nil, err
	}
	return config.TxEncoder()(builder.GetTx())
}

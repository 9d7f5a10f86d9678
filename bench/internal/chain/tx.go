package chain

import (
	"context"
	"strconv"
	"sync"

	"github.com/cosmos/cosmos-sdk/client/tx"
	"github.com/cosmos/cosmos-sdk/crypto/keys/secp256k1"
	cryptotypes "github.com/cosmos/cosmos-sdk/crypto/types"
	sdk "github.com/cosmos/cosmos-sdk/types"
	"github.com/cosmos/cosmos-sdk/types/tx/signing"
	authsigning "github.com/cosmos/cosmos-sdk/x/auth/signing"
	banktypes "github.com/cosmos/cosmos-sdk/x/bank/types"

	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

const gasLimit = 100_000_000

type signer struct {
	private cryptotypes.PrivKey
	public  cryptotypes.PubKey
	address string
}

// signers saves deriving a key again for each chain and message.
var signers sync.Map

func signerOf(account int) signer {
	if known, ok := signers.Load(account); ok {
		return known.(signer)
	}
	s := signer{private: secp256k1.GenPrivKeyFromSecret([]byte(strconv.Itoa(account)))}
	s.public = s.private.PubKey()
	s.address = sdk.AccAddress(s.public.Address()).String()
	signers.Store(account, s)
	return s
}

// Address is the 20-byte address of a numbered account.
func Address(account int) string { return signerOf(account).address }

// Sign encodes a transaction that pays Fee. The accounts are the
// messages' signers, in order. It must go into the next block.
func (c *Chain) Sign(accounts []int, msgs ...sdk.Msg) []byte {
	const mode = signing.SignMode_SIGN_MODE_DIRECT
	config := c.App.TxConfig()
	builder := config.NewTxBuilder()
	Check(builder.SetMsgs(msgs...))
	builder.SetFeeAmount(stake(c.Fee))
	builder.SetGasLimit(gasLimit)
	// Each signature covers the keys and sequences of all the signers.
	signatures := make([]signing.SignatureV2, len(accounts))
	for i, account := range accounts {
		signatures[i] = signing.SignatureV2{PubKey: signerOf(account).public, Sequence: c.sequences[account], Data: &signing.SingleSignatureData{SignMode: mode}}
		c.sequences[account]++
	}
	Check(builder.SetSignatures(signatures...))
	for i, account := range accounts {
		s, sequence := signerOf(account), signatures[i].Sequence
		data := authsigning.SignerData{Address: s.address, ChainID: chainID, AccountNumber: uint64(account), Sequence: sequence, PubKey: s.public}
		signatures[i] = Must(tx.SignWithPrivKey(context.Background(), mode, data, builder, s.private, config, sequence))
	}
	Check(builder.SetSignatures(signatures...))
	return Must(config.TxEncoder()(builder.GetTx()))
}

// Send is a bank send of stake.
func Send(from, to int, amount int64) sdk.Msg {
	return &banktypes.MsgSend{FromAddress: Address(from), ToAddress: Address(to), Amount: stake(amount)}
}

// Mint has the issuer mint with an expiry, or for the full lifetime if that is zero.
func Mint(to int, amount, expiry int64) sdk.Msg {
	return &types.MsgMint{Sender: Address(Issuer), Recipient: Address(to), Amount: sdk.NewInt64Coin(Denom, amount), ExpiresAt: expiry}
}

// Grant has the issuer mint each of the records.
func Grant(to int, records []types.UnixRecord) []sdk.Msg {
	msgs := make([]sdk.Msg, len(records))
	for i, record := range records {
		msgs[i] = Mint(to, Must(strconv.ParseInt(record.Amount, 10, 64)), record.ExpiresAt)
	}
	return msgs
}

// Transfer moves units of Denom.
func Transfer(from, to int, amount int64) sdk.Msg {
	return &types.MsgTransfer{Sender: Address(from), Recipient: Address(to), Amount: sdk.NewInt64Coin(Denom, amount)}
}

// Burn destroys units of Denom.
func Burn(from int, amount int64) sdk.Msg {
	return &types.MsgBurn{Sender: Address(from), Amount: sdk.NewInt64Coin(Denom, amount)}
}

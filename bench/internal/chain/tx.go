package chain

import (
	"context"
	"strconv"
	"sync"

	sdk "github.com/cosmos/cosmos-sdk/types"
	banktypes "github.com/cosmos/cosmos-sdk/x/bank/types"

	"github.com/timebucket/ephemeral/internal/testkit/abcichain"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

const gasLimit = 100_000_000

// signers saves deriving a key again for each chain and message.
var signers sync.Map

func signerOf(account int) abcichain.Signer {
	if known, ok := signers.Load(account); ok {
		return known.(abcichain.Signer)
	}
	signer := abcichain.NewSigner(strconv.Itoa(account), uint64(account))
	signers.Store(account, signer)
	return signer
}

// Address is the 20-byte address of a numbered account.
func Address(account int) string { return signerOf(account).Address }

// Sign encodes a transaction that pays Fee. The accounts are the
// messages' signers, in order. It must go into the next block.
func (c *Chain) Sign(accounts []int, msgs ...sdk.Msg) []byte {
	var signing []abcichain.Signer
	for _, account := range accounts {
		signer := signerOf(account)
		signer.Sequence = c.sequences[account]
		c.sequences[account]++
		signing = append(signing, signer)
	}
	tx := abcichain.Tx{Msgs: msgs, Fee: stake(c.Fee), Gas: gasLimit, ChainID: chainID}
	return Must(tx.Sign(context.Background(), c.App.TxConfig(), signing...))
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

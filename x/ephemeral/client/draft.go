package client

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"strings"
	"time"

	"cosmossdk.io/math"
	codectypes "github.com/cosmos/cosmos-sdk/codec/types"
	sdk "github.com/cosmos/cosmos-sdk/types"
	sdkerrors "github.com/cosmos/cosmos-sdk/types/errors"
	txtypes "github.com/cosmos/cosmos-sdk/types/tx"
	"github.com/cosmos/cosmos-sdk/types/tx/signing"
	authtypes "github.com/cosmos/cosmos-sdk/x/auth/types"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/timebucket/ephemeral/x/ephemeral/client/internal/simulate"
)

// Draft is a transaction before its fee and signature.
type Draft struct {
	Msgs                    []sdk.Msg
	Gas                     uint64
	AccountNumber, Sequence uint64
	Unordered               bool
	TimeoutHeight           int64
	// TimeoutTime is partly random. That is an unordered transaction's nonce, and
	// keeps two senders of the same messages from signing the same bytes.
	TimeoutTime time.Time

	// The chain's height and time before it existed, and whether the node indexes transactions.
	since     int64
	sinceTime time.Time
	indexed   bool
}

// The SDK lets an unordered transaction live ten minutes, by default.
const unorderedLife = 5 * time.Minute

var errNoKey = errors.New("the client has no key")

// account gives the committed state of an account, and its height.
func (c *Client) account(ctx context.Context, address string) (*authtypes.BaseAccount, int64, error) {
	var res authtypes.QueryAccountInfoResponse
	request := &authtypes.QueryAccountInfoRequest{Address: address}
	height, err := c.query(AtHeight(ctx, 0), "/cosmos.auth.v1beta1.Query/AccountInfo", request, &res)
	switch {
	case status.Code(err) == codes.NotFound:
		return nil, 0, final{sdkerrors.ErrUnknownAddress.Wrapf("account %s not found; it exists once it has received something", address)}
	case err == nil && res.Info == nil:
		return nil, 0, fmt.Errorf("the node gave no account for %s", address)
	}
	return res.Info, height, err
}

// newDraft starts a transaction at the chain's present height.
func (c *Client) newDraft(ctx context.Context) (*Draft, error) {
	node, err := c.rpc.Status(ctx)
	if err != nil {
		return nil, err
	}
	if node.NodeInfo.Network != c.cfg.ChainID {
		return nil, final{sdkerrors.ErrInvalidChainID.Wrapf("the node is on chain %q, not %q", node.NodeInfo.Network, c.cfg.ChainID)}
	}
	account, _, err := c.account(ctx, c.address)
	if err != nil {
		return nil, err
	}
	d := &Draft{
		AccountNumber: account.AccountNumber,
		Sequence:      account.Sequence,
		Unordered:     true,
		since:         node.SyncInfo.LatestBlockHeight,
		sinceTime:     node.SyncInfo.LatestBlockTime,
		indexed:       node.NodeInfo.Other.TxIndex != "off",
		TimeoutTime:   node.SyncInfo.LatestBlockTime.Add(unorderedLife - rand.N(time.Minute)),
	}
	if c.preferOrdered.Load() || time.Now().Unix() < c.orderedUntil.Load() {
		d.order()
	}
	return d, nil
}

// order makes a draft use the sequence. Only its height should then end it.
func (d *Draft) order() {
	d.Unordered, d.TimeoutTime = false, d.TimeoutTime.AddDate(1, 0, 0)
}

func (d *Draft) signedSequence() uint64 {
	if d.Unordered {
		return 0
	}
	return d.Sequence
}

// refusesUnordered recognises a chain that has no unordered transactions, or
// none that live as long as ours.
func refusesUnordered(err *ChainError) bool {
	return err.failedMessage() < 0 && (err.Is(sdkerrors.ErrNotSupported) || strings.Contains(err.Log, "unordered tx ttl exceeds"))
}

// avoidUnordered lapses, since a chain may refuse them only for a while, as
// ephemerald does after it starts from an export.
func (c *Client) avoidUnordered() {
	c.orderedUntil.Store(time.Now().Add(2 * unorderedLife).Unix())
}

// simulate gives the gas that a draft uses, and corrects its ordering and sequence.
func (c *Client) simulate(ctx context.Context, d *Draft) (uint64, error) {
	answer, err := simulate.Run(ctx, c.rpc, d.Sequence, func(sequence uint64) ([]byte, error) {
		d.Sequence = sequence
		return c.encodeUnsigned(*d)
	})
	if err != nil {
		return 0, err
	}
	if answer.IsOK() {
		res, err := simulate.Decode(answer.Value)
		return res.GasUsed, err
	}
	refusal := &ChainError{answer.Codespace, answer.Code, answer.Log}
	switch {
	case d.Unordered && refusesUnordered(refusal):
		if refusal.Is(sdkerrors.ErrNotSupported) {
			c.avoidUnordered()
		}
		d.order()
		return c.simulate(ctx, d)
	case isLate(refusal):
		// The draft is at fault and not its messages, so this is no verdict.
		return 0, errors.New(refusal.Log)
	}
	return 0, refusal
}

// isLate recognises a transaction whose time ran out before the chain saw it.
func isLate(err *ChainError) bool {
	return err.Is(sdkerrors.ErrTxTimeoutHeight) || err.Is(sdkerrors.ErrTxTimeout)
}

// encodeUnsigned gives a transaction to simulate.
func (c *Client) encodeUnsigned(d Draft) ([]byte, error) {
	// Paying any fee costs gas, so the simulation pays the least. It cannot be late.
	d.Gas, d.TimeoutHeight = 1, d.since+10_000
	raw, err := c.encode(d)
	if err != nil {
		return nil, final{err}
	}
	raw.Signatures = [][]byte{nil}
	return raw.Marshal()
}

// Simulate gives the gas that messages would use now, with no margin, or the
// *ChainError that they would meet.
func (c *Client) Simulate(ctx context.Context, msgs ...sdk.Msg) (uint64, error) {
	if c.address == "" {
		return 0, errNoKey
	}
	d, err := c.newDraft(ctx)
	if err != nil {
		return 0, err
	}
	d.Msgs = msgs
	return c.simulate(ctx, d)
}

// encode builds the protobuf itself. The SDK's builder would need a registry of
// every message type, and spells addresses with a prefix that is global.
func (c *Client) encode(d Draft) (raw txtypes.TxRaw, err error) {
	body := txtypes.TxBody{
		Memo: c.cfg.Memo, Unordered: d.Unordered, TimeoutHeight: uint64(d.TimeoutHeight), TimeoutTimestamp: &d.TimeoutTime,
	}
	for _, msg := range d.Msgs {
		packed, err := codectypes.NewAnyWithValue(msg)
		if err != nil {
			return raw, err
		}
		body.Messages = append(body.Messages, packed)
	}
	fee := &txtypes.Fee{GasLimit: d.Gas, Granter: c.cfg.FeeGranter}
	for _, price := range c.cfg.GasPrices {
		amount := price.Amount.MulInt(math.NewIntFromUint64(d.Gas)).Ceil().RoundInt()
		fee.Amount = fee.Amount.Add(sdk.Coin{Denom: price.Denom, Amount: amount})
	}
	direct := &txtypes.ModeInfo{Sum: &txtypes.ModeInfo_Single_{Single: &txtypes.ModeInfo_Single{Mode: signing.SignMode_SIGN_MODE_DIRECT}}}
	signer := &txtypes.SignerInfo{PublicKey: c.publicKey, ModeInfo: direct, Sequence: d.signedSequence()}
	raw.BodyBytes, err = body.Marshal()
	if err != nil {
		return raw, err
	}
	raw.AuthInfoBytes, err = (&txtypes.AuthInfo{Fee: fee, SignerInfos: []*txtypes.SignerInfo{signer}}).Marshal()
	return raw, err
}

func (c *Client) sign(ctx context.Context, d Draft) ([]byte, error) {
	d.Sequence = d.signedSequence()
	if c.cfg.Sign != nil {
		return c.cfg.Sign(ctx, d)
	}
	raw, err := c.encode(d)
	if err != nil {
		return nil, err
	}
	doc := txtypes.SignDoc{
		BodyBytes: raw.BodyBytes, AuthInfoBytes: raw.AuthInfoBytes, ChainId: c.cfg.ChainID, AccountNumber: d.AccountNumber,
	}
	signBytes, err := doc.Marshal()
	if err != nil {
		return nil, err
	}
	signature, _, err := c.cfg.Keyring.Sign(c.cfg.Key, signBytes, signing.SignMode_SIGN_MODE_DIRECT)
	if err != nil {
		return nil, err
	}
	raw.Signatures = [][]byte{signature}
	return raw.Marshal()
}

// Limits is the most that one transaction should take, so that it leaves others
// room in a block.
type Limits struct {
	// Gas is three quarters of BlockGas. Both are zero if blocks have no limit.
	Gas, BlockGas uint64
	// Bytes counts the messages.
	Bytes int
}

// maxMessageBytes keeps a simulation, which is sent in hex, within the million
// bytes that CometBFT allows a request by default.
const maxMessageBytes = 450_000

// Limits reads the chain's limits on a block.
func (c *Client) Limits(ctx context.Context) (Limits, error) {
	// With no height CometBFT looks up the next block's, which it has yet to
	// store while it runs the current one.
	height, err := c.Height(ctx)
	if err != nil {
		return Limits{}, err
	}
	res, err := c.rpc.ConsensusParams(ctx, &height)
	if err != nil {
		return Limits{}, err
	}
	block := res.ConsensusParams.Block
	limits := Limits{BlockGas: uint64(max(block.MaxGas, 0)), Bytes: maxMessageBytes}
	limits.Gas = limits.BlockGas / 4 * 3
	if block.MaxBytes > 0 {
		limits.Bytes = min(limits.Bytes, int(block.MaxBytes/2))
	}
	return limits, nil
}

package cli

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	coretypes "github.com/cometbft/cometbft/rpc/core/types"
	"github.com/cosmos/cosmos-sdk/client/flags"
	sdkinput "github.com/cosmos/cosmos-sdk/client/input"
	"github.com/cosmos/cosmos-sdk/client/tx"
	"github.com/cosmos/cosmos-sdk/crypto/keyring"
	sdk "github.com/cosmos/cosmos-sdk/types"
	"github.com/cosmos/cosmos-sdk/types/bech32"

	ephemeral "github.com/timebucket/ephemeral/x/ephemeral/client"
	"github.com/timebucket/ephemeral/x/ephemeral/client/internal/show"
)

const (
	flagWait       = "wait"
	requestTimeout = 15 * time.Second
	// ledgerBlocks leaves a person time to approve a transaction on a device.
	ledgerBlocks = 200
)

var (
	errCanceled   = errors.New("canceled; nothing was sent")
	errUnanswered = errors.New("nothing was sent: the question got no answer; -y skips it")

	// timingFlags fix a transaction's place or its timeout, so that no other can
	// be signed in its stead.
	timingFlags = []string{flags.FlagUnordered, flags.FlagTimeoutHeight, flags.TimeoutDuration, flags.FlagOffline}
)

// refused is the chain's refusal, worded for a person.
type refused struct {
	cause *ephemeral.ChainError
	text  string
}

func (r refused) Error() string { return r.text }
func (r refused) Unwrap() error { return r.cause }

// connect gives every call through in.ctx a deadline and retries.
func (in *input) connect() error {
	if in.ctx.NodeURI == "" {
		return nil // The host supplies its own connection.
	}
	node, err := ephemeral.Dial(in.ctx.NodeURI, requestTimeout)
	if err == nil {
		in.ctx = in.ctx.WithClient(node)
	}
	return err
}

// send simulates, prints or broadcasts a transaction of msg, as the flags say.
func (in *input) send(msg sdk.Msg) error {
	if err := in.connect(); err != nil {
		return err
	}
	factory, err := tx.NewFactoryCLI(in.ctx, in.cmd.Flags())
	if err != nil {
		return err
	}
	timed := slices.ContainsFunc(timingFlags, in.cmd.Flags().Changed)
	var simulated *sdk.Result
	if in.ctx.Simulate || factory.SimulateAndExecute() && !in.ctx.IsAux {
		trial := factory
		if !timed {
			// The sender adds timeouts, whose bytes cost gas.
			trial = factory.WithTimeoutHeight(1 << 40).WithTimeoutTimestamp(time.Date(9999, 1, 1, 0, 0, 0, 999_999_999, time.UTC))
		}
		gas, result, err := in.estimate(trial, msg)
		if err != nil {
			return err
		}
		in.note("%s", tx.GasEstimateResponse{GasEstimate: gas})
		factory, simulated = factory.WithGas(gas).WithSimulateAndExecute(false), result
	}
	if err := in.checkReach(factory, msg, simulated); err != nil {
		return err
	}
	if in.ctx.Simulate {
		return in.printDryRun(tx.GasEstimateResponse{GasEstimate: factory.Gas()}, simulated)
	}
	if in.ctx.GenerateOnly || in.ctx.IsAux {
		return tx.GenerateOrBroadcastTxWithFactory(in.ctx, factory, msg)
	}
	if err := in.confirmTx(factory, msg); err != nil {
		return err
	}
	if in.on(flagWait) && !timed {
		return in.sendUntilSettled(factory, msg)
	}
	return in.sendOnce(factory, msg)
}

func (in *input) confirmTx(factory tx.Factory, msg sdk.Msg) error {
	if checked, ok := msg.(sdk.HasValidateBasic); ok {
		if err := checked.ValidateBasic(); err != nil {
			return err
		}
	}
	builder, err := factory.BuildUnsignedTx(msg)
	if err != nil || in.ctx.SkipConfirm {
		return err
	}
	for _, question := range in.questions {
		if err := in.confirm(question); err != nil {
			return err
		}
	}
	text, err := in.ctx.TxConfig.TxJSONEncoder()(builder.GetTx())
	if err != nil {
		return err
	}
	in.note("%s", text)
	return in.confirm("confirm transaction before signing and broadcasting")
}

func (in *input) confirm(question string) error {
	if in.ctx.SkipConfirm {
		return nil
	}
	if in.answers == nil {
		in.answers = bufio.NewReader(in.cmd.InOrStdin())
	}
	yes, err := sdkinput.GetConfirmation(question, in.answers, in.cmd.ErrOrStderr())
	switch {
	case errors.Is(err, io.EOF):
		return errUnanswered
	case err == nil && !yes:
		return errCanceled
	default:
		return err
	}
}

// sign uses the SDK, and so every sign mode and fee flag that it has.
func (in *input) sign(ctx context.Context, factory tx.Factory, msgs ...sdk.Msg) ([]byte, error) {
	builder, err := factory.BuildUnsignedTx(msgs...)
	if err != nil {
		return nil, err
	}
	if err := tx.Sign(ctx, factory, in.ctx.FromName, builder, true); err != nil {
		return nil, err
	}
	return in.ctx.TxConfig.TxEncoder()(builder.GetTx())
}

// chain gives the public client, which signs as factory says. It asks nothing
// of the node.
func (in *input) chain(factory tx.Factory) (*ephemeral.Client, error) {
	prefix, _, err := bech32.DecodeAndConvert(in.encode(make(sdk.AccAddress, 20)))
	if err != nil {
		return nil, err
	}
	cfg := ephemeral.Config{
		Node: in.ctx.NodeURI, ChainID: in.ctx.ChainID, Prefix: prefix, RequestTimeout: requestTimeout,
		Keyring: in.ctx.Keyring, Key: in.ctx.FromName, PreferOrdered: true,
		Sign: func(ctx context.Context, d ephemeral.Draft) ([]byte, error) {
			drafted := factory.WithGas(d.Gas).WithAccountNumber(d.AccountNumber).WithSequence(d.Sequence).
				WithUnordered(d.Unordered).WithTimeoutHeight(uint64(d.TimeoutHeight)).WithTimeoutTimestamp(d.TimeoutTime)
			return in.sign(ctx, drafted, d.Msgs...)
		},
	}
	if cfg.Key != "" {
		if key, err := cfg.Keyring.Key(cfg.Key); err == nil && key.GetType() == keyring.TypeLedger {
			cfg.TimeoutBlocks = ledgerBlocks
		}
	}
	return ephemeral.New(in.cmd.Context(), cfg)
}

// sendUntilSettled signs again if a transaction is proved lost, as when another
// process takes its sequence.
func (in *input) sendUntilSettled(factory tx.Factory, msg sdk.Msg) error {
	chain, err := in.chain(factory)
	if err != nil {
		return err
	}
	// A node that is down, or a new account, is reported now and not at the deadline.
	if _, err := factory.Prepare(in.ctx); err != nil {
		return fmt.Errorf("nothing was sent: %w", show.QueryError(err))
	}
	// A limit of zero would be estimated, and the user asked for none.
	res, err := chain.Do(in.cmd.Context(), ephemeral.Operation{Msgs: []sdk.Msg{msg}, Gas: max(factory.Gas(), 1)})
	switch {
	case res.Tx != nil:
		return in.printTx(chain, msg, res.Tx)
	case res.Rejection != nil:
		cause := res.Rejection
		return in.printOutcome(&sdk.TxResponse{TxHash: res.Ticket.TxHash, Codespace: cause.Codespace, Code: cause.Code, RawLog: cause.Log})
	}
	return err
}

// sendOnce signs one transaction, exactly as the flags describe it.
func (in *input) sendOnce(factory tx.Factory, msg sdk.Msg) error {
	factory, err := factory.Prepare(in.ctx)
	if err != nil {
		return show.QueryError(err)
	}
	signed, err := in.sign(in.cmd.Context(), factory, msg)
	if err != nil {
		return err
	}
	res, err := in.ctx.BroadcastTx(signed)
	switch {
	case err != nil:
		return err
	case !in.on(flagWait):
		return in.ctx.PrintProto(res)
	case res.Code != 0:
		return in.printOutcome(res)
	}
	chain, err := in.chain(factory)
	if err != nil {
		return err
	}
	landed, err := chain.WaitTx(in.cmd.Context(), res.TxHash)
	if err != nil {
		return fmt.Errorf("transaction %s was sent and may still land, but its result is unknown: %w", res.TxHash, err)
	}
	return in.printTx(chain, msg, landed)
}

func (in *input) printTx(chain *ephemeral.Client, msg sdk.Msg, tx *coretypes.ResultTx) error {
	res, err := chain.TxResponse(in.cmd.Context(), tx)
	if err != nil {
		// To fail now would tell a script that a transaction in a block did not land.
		in.note("Warning: the block's time is left out: %v", err)
		res = sdk.NewResponseResultTx(tx, nil, "")
	}
	if err := in.printOutcome(res); err != nil {
		return err
	}
	if !in.reportReach(msg, tx.TxResult.Data) {
		return fmt.Errorf("transaction %s landed, but by then there was nothing for it to do; any --%s is used up",
			res.TxHash, flagReference)
	}
	return nil
}

// printOutcome returns an error if the transaction failed.
func (in *input) printOutcome(res *sdk.TxResponse) (err error) {
	if in.ctx.OutputFormat == flags.OutputFormatJSON {
		err = in.ctx.PrintProto(res)
	} else if res.Code == 0 {
		err = in.ctx.PrintString(show.Outcome(res))
	}
	if res.Code != 0 {
		return refused{&ephemeral.ChainError{Codespace: res.Codespace, Code: res.Code, Log: res.RawLog}, show.Failure(res)}
	}
	return err
}

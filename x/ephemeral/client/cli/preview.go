package cli

import (
	"errors"
	"fmt"
	"time"

	sdk "github.com/cosmos/cosmos-sdk/types"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/timebucket/ephemeral/x/ephemeral/bucket"
	"github.com/timebucket/ephemeral/x/ephemeral/client/internal/lifetime"
	"github.com/timebucket/ephemeral/x/ephemeral/client/internal/show"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

const previewTimeout = 5 * time.Second

var errNoAnswer = errors.New("no node answered")

// preview says what a message will do, and returns an error if the chain is
// sure to refuse it. With --generate-only that is a warning, because the chain
// may have changed by the time the transaction is sent.
func (in *input) preview(msg sdk.Msg) error {
	var err error
	switch msg := msg.(type) {
	case *types.MsgCreateDenom:
		err = in.previewCreateDenom(msg)
	case *types.MsgSetSchedule:
		err = in.previewSetSchedule(msg)
	case *types.MsgMint:
		err = in.previewOnce(msg.Sender, msg.Amount.Denom, types.OperationMint, msg.Reference, func() error { return in.previewMint(msg) })
	case *types.MsgBuy:
		err = in.previewOnce(msg.Sender, msg.Amount.Denom, types.OperationBuy, msg.Reference, func() error { return in.previewBuy(msg) })
	case *types.MsgRefund:
		err = in.previewOnce(msg.Sender, msg.Denom, types.OperationRefund, msg.Reference, func() error { return in.previewRefund(msg) })
	}
	switch {
	case errors.Is(err, errNoAnswer):
		return nil
	case err != nil && in.ctx.GenerateOnly:
		in.note("Warning: %v", err)
		return nil
	}
	return err
}

// ask runs a query, and gives errNoAnswer unless the node soon answers it or
// says that its subject does not exist. The SDK's client ignores a context's
// deadline, hence the goroutine.
func ask[T any](in *input, query func(types.QueryClient) (*T, error)) (*T, error) {
	if in.ctx.Offline {
		return nil, errNoAnswer
	}
	type answer struct {
		res *T
		err error
	}
	answers, node := make(chan answer, 1), types.NewQueryClient(in.ctx)
	go func() {
		res, err := query(node)
		answers <- answer{res, err}
	}()
	select {
	case a := <-answers:
		if a.err == nil || status.Code(a.err) == codes.NotFound {
			return a.res, show.QueryError(a.err)
		}
	case <-time.After(previewTimeout):
	}
	return nil, errNoAnswer
}

func (in *input) askDenom(denom string) (*types.QueryDenomResponse, error) {
	return ask(in, func(node types.QueryClient) (*types.QueryDenomResponse, error) {
		return node.Denom(in.cmd.Context(), &types.QueryDenomRequest{Denom: denom})
	})
}

func (in *input) askParams() (*types.QueryParamsResponse, error) {
	return ask(in, func(node types.QueryClient) (*types.QueryParamsResponse, error) {
		return node.Params(in.cmd.Context(), &types.QueryParamsRequest{})
	})
}

func (in *input) previewCreateDenom(msg *types.MsgCreateDenom) error {
	schedule := bucket.Schedule{TTL: msg.TtlSeconds, Buckets: msg.Buckets}
	if schedule.Buckets == 0 {
		schedule.Buckets = types.DefaultBuckets
	}
	name := msg.Subdenom
	if !msg.ShortName {
		name = types.FullDenom(msg.Sender, msg.Subdenom)
	}
	res, err := in.askParams()
	if err == nil {
		if err := types.ValidateSchedule(schedule.TTL, schedule.Buckets, res.Params.MaxRecords); err != nil {
			return err
		}
	}
	in.note("The denom will be %s\n%s", name, show.Schedule(schedule, msg.Controls.AllowPermanent))
	if err == nil && !res.Params.CreationFee.IsZero() && msg.Admin == "" {
		in.note("Creating it costs %s.", res.Params.CreationFee)
	}
	return nil
}

func (in *input) previewSetSchedule(msg *types.MsgSetSchedule) error {
	schedule, permanent := bucket.Schedule{TTL: msg.TtlSeconds, Buckets: msg.Buckets}, false
	res, err := in.askDenom(msg.Denom)
	if err == nil {
		if err := lifetime.CheckSchedule(res.Denom); err != nil {
			return err
		}
		permanent = res.Denom.Controls.AllowPermanent
		if schedule.Buckets == 0 {
			schedule.Buckets = res.Denom.Buckets
		}
	} else if !errors.Is(err, errNoAnswer) || schedule.Buckets == 0 {
		return err
	}
	in.note("%s\nExisting units keep their expiries, and can add records until they lapse.", show.Schedule(schedule, permanent))
	return nil
}

// previewOnce tells a retry that its first try landed, in place of a preview of
// something that will not happen. The refusal is left to the chain, whose error
// code a script can rely on.
func (in *input) previewOnce(signer, denom, operation, reference string, preview func() error) error {
	if reference == "" {
		return preview()
	}
	res, err := ask(in, func(node types.QueryClient) (*types.QueryReferenceResponse, error) {
		return node.Reference(in.cmd.Context(), &types.QueryReferenceRequest{Signer: signer, Denom: denom, Operation: operation, Reference: reference})
	})
	switch {
	case err != nil:
		return err
	case res.Receipt == nil:
		return preview()
	}
	in.note("Warning: a %s with this reference landed at height %d, so the chain will refuse this one.", operation, res.Receipt.Height)
	return nil
}

func (in *input) previewMint(msg *types.MsgMint) error {
	res, err := in.askDenom(msg.Amount.Denom)
	if err != nil {
		return err
	}
	expiry, err := lifetime.Choice{TTLSeconds: msg.TtlSeconds, ExpiresAt: msg.ExpiresAt, Permanent: msg.Permanent}.Expiry(res)
	switch {
	case errors.Is(err, lifetime.ErrTooLate):
		// The limit rises with the clock, so the next block may allow it.
		in.note("Warning: %v", err)
	case err != nil:
		return fmt.Errorf("cannot mint %s: %w", msg.Amount, err)
	case msg.Permanent:
		in.note("%s will never expire.", msg.Amount)
	default:
		in.note("%s minted now will expire at %s, in %s.", msg.Amount, show.Time(expiry), show.Duration(expiry-res.AsOf.Unix()))
	}
	return nil
}

func (in *input) previewBuy(msg *types.MsgBuy) error {
	res, err := ask(in, func(node types.QueryClient) (*types.QuerySaleResponse, error) {
		return node.Sale(in.cmd.Context(), &types.QuerySaleRequest{Denom: msg.Amount.Denom})
	})
	if err != nil || res.Sale == nil {
		return err
	}
	denom, err := in.askDenom(msg.Amount.Denom)
	if err != nil {
		return err
	}
	if cost, err := res.Sale.Cost(msg.Amount.Amount, msg.MaxPayment.Denom); err == nil {
		in.note("%s bought now will cost %s and expire at %s.", msg.Amount, cost, show.Time(denom.MintExpiry.Unix()))
	}
	return nil
}

// previewRefund names the records that will be skipped, which no event shows.
func (in *input) previewRefund(msg *types.MsgRefund) error {
	res, err := in.askDenom(msg.Denom)
	if err != nil {
		return err
	}
	for _, record := range msg.Records {
		if !record.Permanent && record.ExpiresAt <= res.AsOf.Unix() {
			in.note("Warning: %s%s lapsed at %s and will not be given back.", record.Amount, msg.Denom, show.Time(record.ExpiresAt))
		}
	}
	return nil
}

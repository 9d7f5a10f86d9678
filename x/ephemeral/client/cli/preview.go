package cli

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	sdk "github.com/cosmos/cosmos-sdk/types"

	"github.com/timebucket/ephemeral/internal/input/parse"
	"github.com/timebucket/ephemeral/x/ephemeral/bucket"
	"github.com/timebucket/ephemeral/x/ephemeral/client/internal/lifetime"
	"github.com/timebucket/ephemeral/x/ephemeral/client/internal/show"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// preview says what a message will do, and returns an error if the chain is
// sure to refuse it.
func (in *input) preview(msg sdk.Msg) error {
	once := func(denom, operation, reference string, preview func() error) error {
		if used, err := in.previewReference(msg, denom, operation, reference); used || err != nil {
			return err
		}
		return preview()
	}
	var err error
	switch msg := msg.(type) {
	case *types.MsgCreateDenom:
		err = in.previewCreateDenom(msg)
	case *types.MsgSetSchedule:
		err = in.previewSetSchedule(msg)
	case *types.MsgSetMetadata:
		err = in.previewSetMetadata(msg)
	case *types.MsgMint:
		err = once(msg.Amount.Denom, types.OperationMint, msg.Reference, func() error { return in.previewMint(msg) })
	case *types.MsgBuy:
		err = once(msg.Amount.Denom, types.OperationBuy, msg.Reference, func() error { return in.previewBuy(msg) })
	case *types.MsgRefund:
		err = once(msg.Denom, types.OperationRefund, msg.Reference, func() error { return in.previewRefund(msg) })
	case *types.MsgExtend:
		err = once(msg.Denom, types.OperationExtend, msg.Reference, func() error { return in.previewExtend(msg) })
	case *types.MsgCapture:
		err = once(msg.Denom, types.OperationCapture, msg.Reference, func() error { return in.previewCapture(msg) })
	case *types.MsgBurnFrom:
		in.previewBurnFrom(msg)
	}
	if errors.Is(err, errNoAnswer) {
		return nil
	}
	return in.orWarn(err)
}

// orWarn makes a refusal a warning under --generate-only, because the chain may
// have changed by the time the transaction is sent.
func (in *input) orWarn(err error) error {
	if err == nil || !in.ctx.GenerateOnly {
		return err
	}
	in.note("Warning: %v", plainError{err})
	return nil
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
	in.note("The denom will be %s\n%s", name, in.explain(schedule, msg.Controls.AllowPermanent, msg.Adaptive))
	if err == nil && !res.Params.CreationFee.IsZero() && msg.Admin == "" {
		in.note("Creating it costs %s.", res.Params.CreationFee)
	}
	return nil
}

func (in *input) previewSetSchedule(msg *types.MsgSetSchedule) error {
	var denom types.Denom
	res, err := in.askDenom(msg.Denom)
	if err == nil {
		denom = res.Denom
		if err := lifetime.CheckSchedule(denom); err != nil {
			return err
		}
	} else if !errors.Is(err, errNoAnswer) || msg.Buckets == 0 || msg.TtlSeconds == 0 {
		return err
	}
	schedule := bucket.Schedule{TTL: cmp.Or(msg.TtlSeconds, denom.TtlSeconds), Buckets: cmp.Or(msg.Buckets, denom.Buckets)}
	adaptive := msg.Adaptive == types.AdaptiveOn || denom.Adaptive && msg.Adaptive != types.AdaptiveOff
	in.note("%s\nExisting units keep their expiries, and can add records until they lapse.",
		in.explain(schedule, denom.Controls.AllowPermanent, adaptive))
	return nil
}

func (in *input) explain(schedule bucket.Schedule, permanent, adaptive bool) string {
	if !adaptive {
		return show.Schedule(schedule, permanent)
	}
	maxRecords := 0
	if res, err := in.askParams(); err == nil {
		maxRecords = int(res.Params.MaxRecords)
	}
	return show.AdaptiveSchedule(schedule, maxRecords)
}

func (in *input) previewSetMetadata(msg *types.MsgSetMetadata) error {
	res, err := in.askDenom(msg.Denom)
	if err != nil {
		return err
	}
	old := res.Denom.Metadata
	for _, field := range [][2]string{
		{flagName, old.Name}, {flagSymbol, old.Symbol}, {flagDecimals, strings.TrimPrefix(fmt.Sprint(old.Decimals), "0")},
		{flagDescription, old.Description}, {flagURI, old.Uri},
	} {
		if name, value := field[0], field[1]; value != "" && !in.cmd.Flags().Changed(name) {
			in.note("Warning: this clears the %s, now %s. To keep that, give --%[1]s too.", name, parse.Quote(value))
		}
	}
	return nil
}

// previewReference tells a retry that its first try landed, in place of a preview
// of something that will not happen. The refusal is left to the chain, whose error
// code a script can rely on.
func (in *input) previewReference(msg sdk.Msg, denom, operation, reference string) (used bool, _ error) {
	if reference == "" {
		return false, nil
	}
	res, err := ask(in, func(node types.QueryClient) (*types.QueryReferenceResponse, error) {
		return node.Reference(in.cmd.Context(), &types.QueryReferenceRequest{
			Signer: in.sender(), Denom: denom, Operation: operation, Reference: reference,
		})
	})
	if err != nil || res.Receipt == nil {
		return false, err
	}
	if receipt := res.Receipt; receipt.Digest != "" && receipt.Digest != types.Digest(msg) {
		in.note("Warning: a different %s used this reference at height %d, so the chain will refuse this one.", operation, receipt.Height)
	} else {
		in.note("Warning: a %s with this reference landed at height %d, so the chain will refuse this one.", operation, receipt.Height)
	}
	return true, nil
}

// foretell says when the units of a grant would expire, as in "5credits minted now".
func (in *input) foretell(units, when, denom string, asked parse.Lifetime) error {
	res, err := in.askDenom(denom)
	if err != nil {
		return err
	}
	if err := lifetime.CheckSchedule(res.Denom); err != nil {
		return err
	}
	f, err := ask(in, func(node types.QueryClient) (*lifetime.Forecast, error) {
		return lifetime.Ask(in.cmd.Context(), node, denom)
	})
	if err != nil {
		return err
	}
	expiry, err := f.Mint(asked)
	switch {
	case errors.Is(err, lifetime.ErrTooLate):
		// The limit rises with the clock, so the next block may allow it.
		in.note("Warning: %v", plainError{err})
		return nil
	case err != nil:
		return err
	case asked.Permanent:
		in.note("%s will never expire.", units)
		return nil
	}
	in.note("%s %s will expire at %s, in %s.", units, when, show.Time(expiry), parse.Span(expiry-f.Denom.AsOf.Unix()))
	if f.Denom.Denom.Adaptive {
		in.note("That leaves %s.", show.Count(f.FreeSlots(), "free slot"))
	}
	return nil
}

func (in *input) previewMint(msg *types.MsgMint) error {
	asked := parse.Lifetime{TTLSeconds: msg.TtlSeconds, ExpiresAt: msg.ExpiresAt, Permanent: msg.Permanent, Exact: msg.Exact}
	if err := in.foretell(msg.Amount.String(), "minted now", msg.Amount.Denom, asked); err != nil {
		return fmt.Errorf("cannot mint %s: %w", msg.Amount, err)
	}
	return nil
}

// previewExtend reads the first row, since a command gives all the same lifetime.
func (in *input) previewExtend(msg *types.MsgExtend) error {
	row := msg.Rows[0]
	asked := parse.Lifetime{TTLSeconds: row.TtlSeconds, ExpiresAt: row.ExpiresAt, Exact: row.Exact}
	return in.foretell("Units", "extended now", msg.Denom, asked)
}

func (in *input) previewBurnFrom(msg *types.MsgBurnFrom) {
	if slices.ContainsFunc(msg.Rows, func(row types.BurnRow) bool { return row.ExpiresAt != 0 || row.Permanent }) {
		in.note("One expiry is one lot: a row takes any of the holder's units with that expiry, " +
			"whichever grant or purchase they came from.")
	}
}

// previewCapture warns where late usage is about to fall on newer units.
func (in *input) previewCapture(msg *types.MsgCapture) error {
	row := msg.Rows[0]
	if row.ExpiresAt != 0 || row.Permanent {
		return nil
	}
	res, err := ask(in, func(node types.QueryClient) (*types.QueryHoldResponse, error) {
		return node.Hold(in.cmd.Context(), &types.QueryHoldRequest{Denom: msg.Denom, Captor: msg.Sender, Id: row.Id})
	})
	for _, record := range res.GetHold().GetLapsed() {
		in.note("Warning: %s lapsed in this hold, and the capture takes live units. For usage before then, write AMOUNT@%d.",
			record.Amount, record.ExpiresAt.Unix())
	}
	return err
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

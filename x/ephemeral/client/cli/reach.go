package cli

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/cosmos/cosmos-sdk/client/tx"
	sdk "github.com/cosmos/cosmos-sdk/types"
	"github.com/cosmos/gogoproto/proto"

	"github.com/timebucket/ephemeral/internal/input/parse"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// reach is how far a message got that can succeed without doing all that it asks.
type reach struct {
	// missed has a sentence for each row that fell short.
	missed      []string
	didAnything bool
}

// add notes one row. The reasons that are not empty say why it fell short.
func (r *reach) add(didAnything bool, subject, outcome string, reasons ...string) {
	r.didAnything = r.didAnything || didAnything
	reasons = slices.DeleteFunc(reasons, func(reason string) bool { return reason == "" })
	if len(reasons) > 0 {
		r.missed = append(r.missed, fmt.Sprintf("%s: %s; %s.", subject, outcome, strings.Join(reasons, ", and ")))
	}
}

// checkReach says before signing what msg would miss, and refuses it if that is
// everything, so that its reference stays free. simulated is nil if the gas was given.
func (in *input) checkReach(factory tx.Factory, msg sdk.Msg, simulated *sdk.Result) error {
	if responseOf(msg) == nil {
		return nil
	}
	if simulated == nil {
		if _, err := in.askParams(); errors.Is(err, errNoAnswer) {
			return nil
		}
		res, err := in.simulate(factory.WithGas(0), msg)
		if errors.Is(err, types.ErrNothingToExtend) {
			return in.orWarn(err)
		}
		if err != nil {
			return nil //nolint:nilerr // With the gas given, other refusals are left to the chain.
		}
		simulated = res.Result
	}
	if !in.reportReach(msg, simulated.Data) {
		return in.orWarn(errors.New("nothing was sent, since it would do nothing"))
	}
	return nil
}

// reportReach prints what msg missed, unless it has just printed the same, and
// reports whether msg did anything. data is its transaction's result.
func (in *input) reportReach(msg sdk.Msg, data []byte) (didAnything bool) {
	response := responseOf(msg)
	if response == nil {
		return true
	}
	var responses sdk.TxMsgData
	if responses.Unmarshal(data) != nil || len(responses.MsgResponses) != 1 ||
		proto.Unmarshal(responses.MsgResponses[0].Value, response) != nil {
		in.note("Warning: the node's result does not say which rows were reached.")
		return true
	}
	r := in.reachOf(msg, response)
	if !slices.Equal(r.missed, in.missed) {
		if len(in.missed) > 0 {
			in.note("In the block, %d of the rows fell short, and not as foretold above.", len(r.missed))
		}
		for _, sentence := range r.missed {
			in.note("%s", sentence)
		}
	}
	in.missed = r.missed
	return r.didAnything
}

// responseOf gives an empty response, or nil if msg does all that it asks or fails.
func responseOf(msg sdk.Msg) proto.Message {
	switch msg.(type) {
	case *types.MsgBurnFrom:
		return &types.MsgBurnFromResponse{}
	case *types.MsgHold:
		return &types.MsgHoldResponse{}
	case *types.MsgCapture:
		return &types.MsgCaptureResponse{}
	case *types.MsgRelease:
		return &types.MsgReleaseResponse{}
	case *types.MsgExtend:
		return &types.MsgExtendResponse{}
	case *types.MsgRefund:
		return &types.MsgRefundResponse{}
	case *types.MsgPrune:
		return &types.MsgPruneResponse{}
	}
	return nil
}

func (in *input) reachOf(msg sdk.Msg, response proto.Message) (r reach) {
	switch res := response.(type) {
	case *types.MsgBurnFromResponse:
		eachRow(msg.(*types.MsgBurnFrom).Rows, res.Results, func(row types.BurnRow, result types.BurnResult) {
			reason := cmp.Or(someUnits(result.Held, inHolds), noMore("the account", row.ExpiresAt != 0 || row.Permanent))
			outcome := result.Burned + " of " + row.Amount + " taken"
			r.add(isSome(result.Burned), in.asTyped(row.Holder), outcome, ifSome(result.Shortfall, reason))
		})
	case *types.MsgHoldResponse:
		eachRow(msg.(*types.MsgHold).Rows, res.Results, func(row types.HoldRow, result types.HoldResult) {
			outcome := "its deadline stays"
			if row.Amount != "" {
				outcome = sumOf(result.Records) + " of " + row.Amount + " held"
			}
			r.add(result.Status == types.RowDone || len(result.Records) > 0, holdName(row.Id), outcome, whyNotHeld(result)...)
		})
	case *types.MsgCaptureResponse:
		eachRow(msg.(*types.MsgCapture).Rows, res.Results, func(row types.CaptureRow, result types.CaptureResult) {
			reason := cmp.Or(statusReasons[result.Status], someUnits(result.Lapsed, "lapsed in it"),
				noMore("the hold", row.ExpiresAt != 0 || row.Permanent))
			r.add(isSome(result.Burned) || isSome(result.Covered), holdName(row.Id),
				result.Shortfall+" of "+row.Amount+" not captured", ifSome(result.Shortfall, reason))
		})
	case *types.MsgReleaseResponse:
		eachRow(msg.(*types.MsgRelease).Rows, res.Results, func(row types.ReleaseRow, result types.ReleaseResult) {
			r.add(result.Status != types.RowUnknown, holdName(row.Id), "not released", statusReasons[result.Status])
		})
	case *types.MsgExtendResponse:
		eachRow(msg.(*types.MsgExtend).Rows, res.Results, func(row types.ExtendRow, result types.ExtendResult) {
			r.add(len(result.Moved) > 0, in.asTyped(row.Holder), sumOf(result.Moved)+" extended", whyNotExtended(result)...)
		})
	case *types.MsgRefundResponse:
		r.add(len(res.Records) > 0, in.asTyped(msg.(*types.MsgRefund).Recipient), sumOf(res.Records)+" given back",
			someUnits(sumOf(res.Skipped), "had lapsed"))
	case *types.MsgPruneResponse:
		r.didAnything = res.Records > 0
		if !r.didAnything {
			r.missed = []string{"These accounts have no lapsed records."}
		}
	}
	return r
}

func eachRow[Row, Result any](rows []Row, results []Result, visit func(Row, Result)) {
	for i := range min(len(rows), len(results)) {
		visit(rows[i], results[i])
	}
}

const inHolds = "in holds, which must be released first"

var statusReasons = map[types.RowStatus]string{
	types.RowUnknown: "its captor has no open hold with that id",
	types.RowOverdue: "its deadline has passed",
	types.RowFrozen:  "the holder is frozen",
	types.RowTooSoon: "the oldest units expire before --" + flagMinExpiresAt + ", and --" + flagSkipExpiring + " would pass them over",
	types.RowTooMany: "you have as many holds on this holder as you may",
}

func whyNotHeld(result types.HoldResult) []string {
	if result.Status != types.RowShort {
		return []string{statusReasons[result.Status]}
	}
	skipped, elsewhere := someUnits(result.Skipped, "would expire too soon"), someUnits(result.HeldElsewhere, "in other holds")
	if skipped == "" && elsewhere == "" {
		return []string{noMore("the account", false)}
	}
	return []string{skipped, elsewhere}
}

func whyNotExtended(result types.ExtendResult) []string {
	held, lasting := someUnits(result.Held, inHolds), someUnits(result.Lasting, "will last long enough already")
	switch {
	case len(result.Moved) > 0:
		return []string{held}
	case held == "" && lasting == "":
		return []string{"the account has no live units that expire sooner"}
	}
	return []string{held, lasting}
}

func noMore(place string, namesExpiry bool) string {
	if namesExpiry {
		return place + " has no more with that expiry"
	}
	return place + " has no more"
}

func holdName(id string) string { return "Hold " + parse.Quote(id) }

// isSome reads an amount of a result, where empty means zero.
func isSome(digits string) bool { return digits != "" && digits != "0" }

func ifSome(digits, text string) string {
	if !isSome(digits) {
		return ""
	}
	return text
}

// someUnits gives "5 in holds", or "" for none.
func someUnits(digits, state string) string { return ifSome(digits, digits+" "+state) }

func sumOf(records []types.UnixRecord) string {
	book, _ := types.ParseBook(records) // It refuses an empty list, whose total is zero.
	sum := book.Sum()
	return sum.Dec()
}

package cli

import (
	"encoding/json"
	"errors"
	"fmt"
	"strings"

	"github.com/cosmos/cosmos-sdk/client/flags"
	authtypes "github.com/cosmos/cosmos-sdk/x/auth/types"
	govtypes "github.com/cosmos/cosmos-sdk/x/gov/types"
	govv1 "github.com/cosmos/cosmos-sdk/x/gov/types/v1"
	"github.com/spf13/cobra"

	"github.com/timebucket/ephemeral/internal/input/coin"
	"github.com/timebucket/ephemeral/internal/input/parse"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

const (
	flagMaxRecords       = "max-records"
	flagCreationFee      = "creation-fee"
	flagCreationClosed   = "creation-closed"
	flagSweepRecords     = "sweep-records"
	flagSweepReceipts    = "sweep-receipts"
	flagReferenceSeconds = "reference-seconds"
	flagFeeRates         = "fee-rates"

	flagAuthority = "authority"
	flagTitle     = "title"
	flagSummary   = "summary"
	flagDeposit   = "deposit"

	// noneWord clears a list, since an empty flag may be an unset shell variable.
	noneWord = "none"
)

// proposal is the file that `tx gov submit-proposal` reads.
type proposal struct {
	Messages []json.RawMessage `json:"messages"`
	Deposit  string            `json:"deposit"`
	Title    string            `json:"title"`
	Summary  string            `json:"summary"`
}

func updateParamsCmd() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "update-params",
		Short: "Draft a proposal that changes the params you name, and keeps the rest",
		Long: `Draft a proposal that changes the params you name, and keeps the rest.
It prints the file for "tx gov submit-proposal", and sends nothing. A proposal
replaces every param, so draft it again if another passes first.`,
		Example: "update-params --creation-fee 100stake > proposal.json",
		Args:    withUsage(cobra.NoArgs),
		RunE: func(cmd *cobra.Command, _ []string) error {
			in, err := queryInput(cmd, nil)
			if err != nil {
				return err
			}
			draft, err := in.draftProposal()
			if err != nil {
				return err
			}
			text, err := json.MarshalIndent(draft, "", "  ")
			if err != nil {
				return err
			}
			return in.ctx.PrintString(string(text) + "\n")
		},
	}
	flags.AddQueryFlagsToCmd(cmd)
	set := cmd.Flags()
	set.String(flagMaxRecords, "", "Bound the books of new and rescheduled denoms at `N` records")
	set.String(flagCreationFee, "", "Charge `COIN[,COIN...]` for a new denom, or none")
	set.Bool(flagCreationClosed, false, "Let only the authority create denoms; =false opens creation again")
	set.String(flagSweepRecords, "", "Let the end blocker read `N` records a block")
	set.String(flagSweepReceipts, "", "Let the end blocker drop `N` receipts a block")
	set.String(flagReferenceSeconds, "", "Refuse a used reference for this `DURATION`, or this many seconds")
	set.String(flagFeeRates, "", "Accept fees in ephemeral denoms at `COIN=COIN[,...]`, like 10credits=1stake, or none")
	set.String(flagAuthority, "", "The module's authority, if it is an `ADDRESS` other than governance's")
	set.String(flagTitle, "Update the params of x/ephemeral", "The proposal's title")
	set.String(flagSummary, "", "The proposal's summary; the default lists the changes")
	set.String(flagDeposit, "", "Deposit `COIN[,COIN...]`; the default is the least that starts a vote")
	return cmd
}

func (in *input) draftProposal() (*proposal, error) {
	current, err := call(in, types.NewQueryClient(in.ctx).Params, &types.QueryParamsRequest{})
	if err != nil {
		return nil, err
	}
	msg := &types.MsgUpdateParams{Authority: in.addressFlag(flagAuthority), Params: current.Params}
	if msg.Authority == "" {
		msg.Authority = in.encode(authtypes.NewModuleAddress(govtypes.ModuleName))
	}
	changes, deposit := in.changeParams(&msg.Params), flag(in, flagDeposit, coin.ParseList)
	switch {
	case in.err != nil:
		return nil, in.err
	case len(changes) == 0:
		return nil, errors.New("the proposal would change nothing; give a param a new value, as --help lists them")
	}
	if err := msg.Params.Validate(); err != nil {
		return nil, err
	}
	if deposit == nil {
		gov, err := call(in, govv1.NewQueryClient(in.ctx).Params, &govv1.QueryParamsRequest{})
		if err != nil {
			return nil, fmt.Errorf("cannot read the least deposit, so give --%s: %w", flagDeposit, err)
		}
		deposit = gov.GetParams().GetMinDeposit()
	}
	packed, err := in.ctx.Codec.MarshalInterfaceJSON(msg)
	draft := &proposal{
		Messages: []json.RawMessage{packed}, Deposit: deposit.String(), Title: in.text(flagTitle), Summary: in.text(flagSummary),
	}
	in.note("%s", strings.Join(changes, "\n"))
	if draft.Summary == "" {
		draft.Summary = strings.Join(changes, " ")
	}
	return draft, err
}

// changeParams applies the flags, and says what they change.
func (in *input) changeParams(p *types.Params) (changes []string) {
	count := func(name string) uint32 { return uint32(in.number(name, 32)) }
	for _, change := range []string{
		changeParam(in, flagMaxRecords, &p.MaxRecords, count(flagMaxRecords)),
		changeParam(in, flagCreationFee, &p.CreationFee, flag(in, flagCreationFee, orNone(coin.ParseList))),
		changeParam(in, flagCreationClosed, &p.CreationClosed, in.on(flagCreationClosed)),
		changeParam(in, flagSweepRecords, &p.SweepRecords, count(flagSweepRecords)),
		changeParam(in, flagSweepReceipts, &p.SweepReceipts, count(flagSweepReceipts)),
		changeParam(in, flagReferenceSeconds, &p.ReferenceSeconds, flag(in, flagReferenceSeconds, readSeconds)),
		changeParam(in, flagFeeRates, (*coin.Rates)(&p.FeeRates), flag(in, flagFeeRates, orNone(coin.ParseRates))),
	} {
		if change != "" {
			changes = append(changes, change)
		}
	}
	return changes
}

func changeParam[T any](in *input, name string, param *T, value T) string {
	spell := func(value T) string {
		if text := fmt.Sprint(value); text != "" {
			return text
		}
		return noneWord
	}
	before := spell(*param)
	if !in.cmd.Flags().Changed(name) || before == spell(value) {
		return ""
	}
	*param = value
	return fmt.Sprintf("%s goes from %s to %s.", strings.ReplaceAll(name, "-", "_"), before, spell(value))
}

func orNone[List any](read func(string) (List, error)) func(string) (List, error) {
	return func(text string) (empty List, _ error) {
		if text == noneWord {
			return empty, nil
		}
		return read(text)
	}
}

func readSeconds(text string) (int64, error) {
	if parse.IsDigits(text) {
		text += "s"
	}
	return parse.Duration(text)
}

package cli

import (
	"errors"
	"strings"
	"unicode"

	sdk "github.com/cosmos/cosmos-sdk/types"
	"github.com/spf13/cobra"

	"github.com/timebucket/ephemeral/internal/input/parse"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

const (
	flagID       = "id"
	flagTimeout  = "timeout"
	flagKeepOpen = "keep-open"
	flagCaptor   = "captor"
	flagHolder   = "holder"
)

func (in *input) holdID(text string) string {
	in.check(types.ValidateHoldID(text))
	return text
}

func holdCmd() *cobra.Command {
	cmd := txCommand("hold ADDRESS COIN --id TEXT --timeout DURATION", "Set a holder's oldest units aside, as a burner",
		cobra.ExactArgs(2), func(in *input) sdk.Msg {
			msg := &types.MsgHold{Sender: in.sender(), UpTo: in.on(flagUpTo), Reference: in.reference()}
			row := types.HoldRow{
				Id: in.holdID(in.text(flagID)), TimeoutSeconds: flag(in, flagTimeout, parse.Duration),
				MinExpiresAt: in.unixTime(flagMinExpiresAt), SkipExpiring: in.skipExpiring(),
			}
			if strings.IndexFunc(in.args[1], unicode.IsLetter) != 0 {
				units := in.units(in.args[1])
				msg.Denom, row.Amount = units.Denom, units.Amount.String()
			} else {
				msg.Denom = in.denom(in.args[1])
				if !in.cmd.Flags().Changed(flagTimeout) {
					in.check(errors.New("give an amount to hold, or a --timeout to move the deadline"))
				}
			}
			row.Holder = in.holder(in.args[0], msg.Denom)
			msg.Rows = []types.HoldRow{row}
			in.estimateGasByDefault()
			return msg
		})
	cmd.Long = cmd.Short + `.
The id of one of your open holds tops it up, and --timeout may then be left out.
With a DENOM in place of the COIN, only its deadline moves.`
	cmd.Example = "hold user1 500credits --id job-7 --timeout 1h --reference job-7 --from meter"
	cmd.Flags().String(flagID, "", "Your name for the hold: `TEXT` of at most 64 bytes")
	cmd.Flags().String(flagTimeout, "", "Give the units back after this `DURATION`, at most 400d")
	cmd.Flags().Bool(flagUpTo, false, "Hold what the holder has, if that is less")
	requireFlag(cmd, flagID)
	addMinExpiryFlag(cmd)
	addSkipExpiringFlag(cmd)
	addReferenceFlag(cmd)
	return cmd
}

func captureCmd() *cobra.Command {
	cmd := txCommand("capture DENOM ID AMOUNT[@EXPIRY]", "Burn from your hold, and give the rest back",
		cobra.ExactArgs(3), func(in *input) sdk.Msg {
			msg := &types.MsgCapture{Sender: in.sender(), Denom: in.denom(in.args[0]), UpTo: in.on(flagUpTo), Reference: in.reference()}
			id, debits := in.holdID(in.args[1]), in.debits(in.args[2])
			for i, debit := range debits {
				msg.Rows = append(msg.Rows, types.CaptureRow{
					Id: id, Amount: debit.Amount, ExpiresAt: debit.ExpiresAt, Permanent: debit.Permanent,
					KeepOpen: in.on(flagKeepOpen) || i < len(debits)-1,
				})
			}
			in.estimateGasByDefault()
			return msg
		})
	cmd.Long = cmd.Short + `.
It takes the oldest live units, or with @EXPIRY only that record's; RECORDS names
several. Usage named against a record that lapsed in the hold is covered: it
burns nothing, and never falls on newer units.`
	cmd.Example = "capture credits job-7 320 --reference job-7 --from meter"
	cmd.Flags().Bool(flagKeepOpen, false, "Keep the rest in the hold")
	cmd.Flags().Bool(flagUpTo, false, "Take what the hold has, if that is less, and nothing from one that is closed or overdue")
	addCalendarFlags(cmd)
	addReferenceFlag(cmd)
	return cmd
}

func releaseCmd() *cobra.Command {
	cmd := txCommand("release DENOM ID...", "Give holds back to their holders", cobra.MinimumNArgs(2), func(in *input) sdk.Msg {
		msg := &types.MsgRelease{Sender: in.sender(), Denom: in.denom(in.args[0]), UpTo: in.on(flagUpTo), Reference: in.reference()}
		captor := in.addressFlag(flagCaptor)
		in.atMost(types.MaxRows, len(in.args)-1, "holds")
		for _, id := range in.args[1:] {
			msg.Rows = append(msg.Rows, types.ReleaseRow{Id: in.holdID(id), Captor: captor})
		}
		in.estimateGasByDefault()
		return msg
	})
	cmd.Long = cmd.Short + ".\nThe captor and the denom's admin can release a hold at any time, and anyone once it is overdue\n" +
		"or can no longer be captured."
	cmd.Example = "release credits job-7 --from meter"
	cmd.Flags().String(flagCaptor, "", "The `ADDRESS` that opened the holds, if it is not the signer")
	cmd.Flags().Bool(flagUpTo, false, "Pass over a hold that is already closed")
	addReferenceFlag(cmd)
	return cmd
}

package cli

import (
	"errors"

	"github.com/cosmos/cosmos-sdk/client/tx"
	sdk "github.com/cosmos/cosmos-sdk/types"
	"github.com/spf13/cobra"

	"github.com/timebucket/ephemeral/internal/input/parse"
	"github.com/timebucket/ephemeral/x/ephemeral/client"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

const (
	flagDenom   = "denom"
	flagUntil   = "until"
	flagRecords = "records"
)

func refundCmd() *cobra.Command {
	cmd := txCommand("refund ADDRESS DENOM RECORDS", "Give back burned units with the expiries that you name",
		cobra.ExactArgs(3), func(in *input) sdk.Msg {
			denom := in.denom(in.args[1])
			in.estimateGasByDefault()
			return &types.MsgRefund{
				Sender: in.sender(), Recipient: in.payee(in.args[0], denom), Denom: denom,
				Records: in.records(in.args[2]), Reference: in.reference(),
			}
		})
	cmd.Long = cmd.Short + `.
RECORDS is the records attribute of the burn's event. Those that have lapsed are
skipped. Nothing checks that this holder burned them: refund-charge does.`
	cmd.Example = "refund user1 credits 90@1702607040,7@never --from issuer"
	addCalendarFlags(cmd)
	addReferenceFlag(cmd)
	return cmd
}

func refundChargeCmd() *cobra.Command {
	cmd := txCommand("refund-charge TXHASH ADDRESS [AMOUNT]", "Give back all or part of what one transaction burned from a holder",
		cobra.RangeArgs(2, 3), func(in *input) sdk.Msg {
			refund := client.ChargeRefund{TxHash: in.args[0], Holder: in.args[1], Reference: in.reference()}
			refund.Denom = flag(in, flagDenom, func(text string) (string, error) { return in.denom(text), nil })
			if !isCustomer(refund.Holder) {
				refund.Holder = in.address(refund.Holder)
			}
			if len(in.args) == 3 {
				amount, err := parse.Amount(in.args[2])
				in.check(err)
				refund.Amount = amount.String()
			}
			in.estimateGasByDefault()
			if in.err != nil {
				return nil
			}
			msg, err := in.planRefund(refund)
			in.check(err)
			return msg
		})
	cmd.Long = cmd.Short + `.
The newest units come back first, with their own expiries. However often it is
run, and by whichever minters, the total never exceeds the charge. Without an
AMOUNT it gives back all that is left and has not lapsed.`
	cmd.Example = "refund-charge 4F0C…9A user1 200 --reference ticket-31 --from issuer"
	cmd.Flags().String(flagDenom, "", "The `DENOM`, if the transaction burned several of the holder's")
	addReferenceFlag(cmd)
	return cmd
}

func (in *input) planRefund(refund client.ChargeRefund) (*types.MsgRefund, error) {
	if in.ctx.Offline {
		return nil, errors.New("the charge is read from a node, so --offline does not work here")
	}
	c, err := in.chain(tx.Factory{}) // It signs nothing.
	if err != nil {
		return nil, err
	}
	return c.PlanRefund(in.cmd.Context(), in.sender(), refund)
}

func extendCmd() *cobra.Command {
	cmd := txCommand("extend ADDRESS... DENOM --until TIME", "Move holders' live units to a later expiry",
		cobra.MinimumNArgs(2), func(in *input) sdk.Msg {
			last := len(in.args) - 1
			msg := &types.MsgExtend{Sender: in.sender(), Denom: in.denom(in.args[last]), Reference: in.reference()}
			lifetime := in.lifetime(flagUntil)
			records := flag(in, flagRecords, func(text string) ([]types.UnixRecord, error) { return in.records(text), nil })
			in.atMost(types.MaxRows, last, "holders")
			for _, holder := range in.holders(in.args[:last], msg.Denom) {
				msg.Rows = append(msg.Rows, types.ExtendRow{
					Holder: holder, TtlSeconds: lifetime.TTLSeconds, ExpiresAt: lifetime.ExpiresAt, Exact: lifetime.Exact, Records: records,
				})
			}
			in.estimateGasByDefault()
			return msg
		})
	cmd.Long = cmd.Short + `.
Without --records, every live record that expires before that time moves. The new
expiry is the one that a mint would get. Held units stay as they are. It names
what it does not reach, and fails if nothing would move.`
	cmd.Example = "extend user1 user2 credits --until 2027-01-31 --tz Europe/Paris --from issuer"
	addLifetimeFlags(cmd, flagUntil)
	cmd.MarkFlagsOneRequired(flagUntil, flagTTL)
	cmd.Flags().String(flagRecords, "", "Move only these `RECORDS` of each holder, like 90@1702607040")
	addReferenceFlag(cmd)
	return cmd
}

package cli

import (
	"fmt"
	"strings"

	sdk "github.com/cosmos/cosmos-sdk/types"
	"github.com/spf13/cobra"

	"github.com/timebucket/ephemeral/internal/input/coin"
	"github.com/timebucket/ephemeral/internal/input/parse"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

const (
	flagSkipExpiring = "skip-expiring"
	flagReference    = "reference"
	flagMinExpiresAt = "min-expires-at"
	flagUpTo         = "up-to"
	flagRecipient    = "recipient"
	flagMaxPayment   = "max-payment"
)

func addReferenceFlag(cmd *cobra.Command) {
	cmd.Flags().String(flagReference, "", "Make a retry safe: the chain refuses this `TEXT` a second time")
}

func addMinExpiryFlag(cmd *cobra.Command) {
	cmd.Flags().String(flagMinExpiresAt, "", "Fail if any unit would expire before this `TIME`")
	addCalendarFlags(cmd)
}

func addSkipExpiringFlag(cmd *cobra.Command) {
	cmd.Flags().Bool(flagSkipExpiring, false, "Leave the units that expire before --"+flagMinExpiresAt+", and take from the rest")
}

func (in *input) skipExpiring() bool {
	skip := in.on(flagSkipExpiring)
	if skip && !in.cmd.Flags().Changed(flagMinExpiresAt) {
		in.check(fmt.Errorf("--%s needs --%s", flagSkipExpiring, flagMinExpiresAt))
	}
	return skip
}

// requireFlag marks a flag that the same function has just added.
func requireFlag(cmd *cobra.Command, name string) {
	if err := cmd.MarkFlagRequired(name); err != nil {
		panic(err)
	}
}

func mintCmd() *cobra.Command {
	cmd := txCommand("mint ADDRESS COIN", "Create units for an account", cobra.ExactArgs(2), func(in *input) sdk.Msg {
		units, lifetime := in.units(in.args[1]), in.lifetime(flagExpiresAt)
		return &types.MsgMint{
			Sender:     in.sender(),
			Recipient:  in.holder(in.args[0], units.Denom),
			Amount:     units,
			TtlSeconds: lifetime.TTLSeconds,
			ExpiresAt:  lifetime.ExpiresAt,
			Exact:      lifetime.Exact,
			Permanent:  in.on(flagPermanent),
			Reference:  in.reference(),
		}
	})
	cmd.Example = "mint user1 100credits --ttl 7d --reference invoice-17 --from issuer\n" +
		"mint id:4711 100credits --expires-at 2027-01-31 --tz Asia/Tokyo --from issuer"
	addLifetimeFlags(cmd, flagExpiresAt)
	cmd.Flags().Bool(flagPermanent, false, "Never expire, if the denom allows it")
	cmd.MarkFlagsMutuallyExclusive(flagTTL, flagExpiresAt, flagPermanent)
	addReferenceFlag(cmd)
	return cmd
}

func transferCmd() *cobra.Command {
	cmd := txCommand("transfer ADDRESS COIN", "Send your oldest units, each with its expiry", cobra.ExactArgs(2), func(in *input) sdk.Msg {
		units := in.units(in.args[1])
		return in.asOwner(func(owner string) sdk.Msg {
			return &types.MsgTransfer{
				Sender:       owner,
				Recipient:    in.payee(in.args[0], units.Denom),
				Amount:       units,
				MinExpiresAt: in.unixTime(flagMinExpiresAt),
				SkipExpiring: in.skipExpiring(),
			}
		})
	})
	cmd.Example = "transfer user2 40credits --from user1"
	addMinExpiryFlag(cmd)
	addSkipExpiringFlag(cmd)
	addOnBehalfOfFlag(cmd)
	return cmd
}

func burnCmd() *cobra.Command {
	cmd := txCommand("burn COIN", "Destroy your oldest units", cobra.ExactArgs(1), func(in *input) sdk.Msg {
		return in.asOwner(func(owner string) sdk.Msg {
			return &types.MsgBurn{Sender: owner, Amount: in.units(in.args[0]), Reference: in.reference()}
		})
	})
	cmd.Example = "burn 5credits --from user1"
	addReferenceFlag(cmd)
	addOnBehalfOfFlag(cmd)
	return cmd
}

func burnFromCmd() *cobra.Command {
	cmd := txCommand("burn-from DENOM ADDRESS=AMOUNT[@EXPIRY]...", "Debit holders of a burnable denom, as its burner",
		cobra.MinimumNArgs(2), func(in *input) sdk.Msg {
			msg := &types.MsgBurnFrom{Sender: in.sender(), Denom: in.denom(in.args[0]), UpTo: in.on(flagUpTo), Reference: in.reference()}
			for _, text := range in.args[1:] {
				msg.Rows = append(msg.Rows, in.burnRows(text, msg.Denom)...)
			}
			in.atMost(types.MaxRows, len(msg.Rows), "rows")
			in.estimateGasByDefault()
			return msg
		})
	cmd.Long = cmd.Short + ".\nA row takes the oldest units, or with @EXPIRY (Unix seconds, a TIME or never) only that record's."
	cmd.Example = "burn-from credits user1=30 user2=12@1702607040 --up-to --from meter"
	cmd.Flags().Bool(flagUpTo, false, "Take what each holder has, so that a short one does not fail the rest")
	addCalendarFlags(cmd)
	addReferenceFlag(cmd)
	return cmd
}

func (in *input) burnRows(text, denom string) (rows []types.BurnRow) {
	cut := strings.LastIndex(text, "=") // A customer's id may have one too.
	if cut < 0 {
		in.check(fmt.Errorf("row %s is not like ADDRESS=AMOUNT or ADDRESS=AMOUNT@EXPIRY", parse.Quote(text)))
		return nil
	}
	holder := in.holder(text[:cut], denom)
	for _, debit := range in.debits(text[cut+1:]) {
		rows = append(rows, types.BurnRow{Holder: holder, Amount: debit.Amount, ExpiresAt: debit.ExpiresAt, Permanent: debit.Permanent})
	}
	return rows
}

func buyCmd() *cobra.Command {
	cmd := txCommand("buy COIN --max-payment COIN", "Buy units at the denom's price", cobra.ExactArgs(1), func(in *input) sdk.Msg {
		units := in.units(in.args[0])
		return &types.MsgBuy{
			Sender:       in.sender(),
			Recipient:    flag(in, flagRecipient, func(text string) (string, error) { return in.payee(text, units.Denom), nil }),
			Amount:       units,
			MaxPayment:   flag(in, flagMaxPayment, coin.Parse),
			MinExpiresAt: in.unixTime(flagMinExpiresAt),
			Reference:    in.reference(),
		}
	})
	cmd.Example = "buy 500credits --max-payment 1000stake --from user1"
	cmd.Flags().String(flagMaxPayment, "", "The most you will pay, as a `COIN`; its denom picks the price")
	cmd.Flags().String(flagRecipient, "", "Buy for this `ADDRESS`, not for yourself")
	requireFlag(cmd, flagMaxPayment)
	addMinExpiryFlag(cmd)
	addReferenceFlag(cmd)
	return cmd
}

func pruneCmd() *cobra.Command {
	return txCommand("prune DENOM ADDRESS...", "Drop accounts' lapsed records from state", cobra.MinimumNArgs(2), func(in *input) sdk.Msg {
		in.atMost(types.MaxPruneHolders, len(in.args)-1, "addresses")
		in.estimateGasByDefault()
		return &types.MsgPrune{Sender: in.sender(), Denom: in.denom(in.args[0]), Holders: in.holders(in.args[1:], in.args[0])}
	})
}

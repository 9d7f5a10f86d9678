package cli

import (
	"fmt"
	"strings"

	sdk "github.com/cosmos/cosmos-sdk/types"
	"github.com/spf13/cobra"

	"github.com/timebucket/ephemeral/x/ephemeral/client/internal/parse"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

const (
	flagTTL          = "ttl"
	flagExpiresAt    = "expires-at"
	flagPermanent    = "permanent"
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
}

// requireFlag marks a flag that the same function has just added.
func requireFlag(cmd *cobra.Command, name string) {
	if err := cmd.MarkFlagRequired(name); err != nil {
		panic(err)
	}
}

func mintCmd() *cobra.Command {
	cmd := txCommand("mint ADDRESS COIN", "Create units for an account", cobra.ExactArgs(2), func(in *input) sdk.Msg {
		return &types.MsgMint{
			Sender:     in.sender(),
			Recipient:  in.address(in.args[0]),
			Amount:     in.coin(in.args[1]),
			TtlSeconds: flag(in, flagTTL, parse.Duration),
			ExpiresAt:  flag(in, flagExpiresAt, parse.UnixTime),
			Permanent:  in.on(flagPermanent),
			Reference:  in.reference(),
		}
	})
	cmd.Example = "mint user1 100credits --ttl 7d --reference invoice-17 --from issuer"
	cmd.Flags().String(flagTTL, "", "A `DURATION` shorter than the denom's, like 12h or 7d")
	cmd.Flags().String(flagExpiresAt, "", "An RFC 3339 `TIME` earlier than the denom's expiry; it is rounded up to a bucket's edge")
	cmd.Flags().Bool(flagPermanent, false, "Never expire, if the denom allows it")
	cmd.MarkFlagsMutuallyExclusive(flagTTL, flagExpiresAt, flagPermanent)
	addReferenceFlag(cmd)
	return cmd
}

func transferCmd() *cobra.Command {
	cmd := txCommand("transfer ADDRESS COIN", "Send your oldest units, each with its expiry", cobra.ExactArgs(2), func(in *input) sdk.Msg {
		return in.asOwner(func(owner string) sdk.Msg {
			return &types.MsgTransfer{
				Sender:       owner,
				Recipient:    in.address(in.args[0]),
				Amount:       in.coin(in.args[1]),
				MinExpiresAt: flag(in, flagMinExpiresAt, parse.UnixTime),
			}
		})
	})
	cmd.Example = "transfer user2 40credits --from user1"
	addMinExpiryFlag(cmd)
	addOnBehalfOfFlag(cmd)
	return cmd
}

func burnCmd() *cobra.Command {
	cmd := txCommand("burn COIN", "Destroy your oldest units", cobra.ExactArgs(1), func(in *input) sdk.Msg {
		return in.asOwner(func(owner string) sdk.Msg {
			return &types.MsgBurn{Sender: owner, Amount: in.coin(in.args[0]), Reference: in.reference()}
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
			in.atMost(types.MaxRows, len(in.args)-1, "rows")
			for _, text := range in.args[1:] {
				msg.Rows = append(msg.Rows, in.burnRow(text))
			}
			in.estimateGasByDefault()
			return msg
		})
	cmd.Long = cmd.Short + ".\nA row takes the oldest units, or with @EXPIRY (Unix seconds, a TIME or never) only that record's."
	cmd.Example = "burn-from credits user1=30 user2=12@1702607040 --up-to --from meter"
	cmd.Flags().Bool(flagUpTo, false, "Take what each holder has, so that a short one does not fail the rest")
	addReferenceFlag(cmd)
	return cmd
}

func (in *input) burnRow(text string) types.BurnRow {
	holder, debit, found := strings.Cut(text, "=")
	if !found {
		in.check(fmt.Errorf("row %s is not like ADDRESS=AMOUNT or ADDRESS=AMOUNT@EXPIRY", parse.Quote(text)))
		return types.BurnRow{}
	}
	if strings.Contains(debit, "@") {
		record, err := parse.Record(debit)
		in.check(err)
		return types.BurnRow{Holder: in.address(holder), Amount: record.Amount, ExpiresAt: record.ExpiresAt, Permanent: record.Permanent}
	}
	amount, err := parse.Amount(debit)
	if err != nil {
		in.check(fmt.Errorf("row %s: %w", parse.Quote(text), err))
	}
	return types.BurnRow{Holder: in.address(holder), Amount: amount.String()}
}

func refundCmd() *cobra.Command {
	cmd := txCommand("refund ADDRESS DENOM RECORDS", "Give back burned units with the expiries they had", cobra.ExactArgs(3), func(in *input) sdk.Msg {
		records, err := parse.Records(in.args[2])
		in.check(err)
		in.atMost(types.MaxRecordsLimit, len(records), "records")
		in.estimateGasByDefault()
		return &types.MsgRefund{
			Sender: in.sender(), Recipient: in.address(in.args[0]), Denom: in.denom(in.args[1]), Records: records, Reference: in.reference(),
		}
	})
	cmd.Long = cmd.Short + ".\nRECORDS is the records attribute of the burn's event. Those that have lapsed are skipped."
	cmd.Example = "refund user1 credits 90@1702607040,7@never --from issuer"
	addReferenceFlag(cmd)
	return cmd
}

func buyCmd() *cobra.Command {
	cmd := txCommand("buy COIN --max-payment COIN", "Buy units at the denom's price", cobra.ExactArgs(1), func(in *input) sdk.Msg {
		return &types.MsgBuy{
			Sender:       in.sender(),
			Recipient:    in.addressFlag(flagRecipient),
			Amount:       in.coin(in.args[0]),
			MaxPayment:   flag(in, flagMaxPayment, parse.Coin),
			MinExpiresAt: flag(in, flagMinExpiresAt, parse.UnixTime),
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
		return &types.MsgPrune{Sender: in.sender(), Denom: in.denom(in.args[0]), Holders: in.addresses(in.args[1:])}
	})
}

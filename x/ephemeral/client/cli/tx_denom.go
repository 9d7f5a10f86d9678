package cli

import (
	"errors"
	"fmt"

	sdk "github.com/cosmos/cosmos-sdk/types"
	"github.com/spf13/cobra"

	"github.com/timebucket/ephemeral/internal/input/parse"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

const (
	flagAdaptive  = "adaptive"
	flagBuckets   = "buckets"
	flagShortName = "short-name"
	flagAdmin     = "admin"
	flagTreasury  = "treasury"
	flagPerUnits  = "per-units"

	flagNonTransferable = "non-transferable"
	flagFreezable       = "freezable"
	flagPausable        = "pausable"
	flagBurnable        = "burnable"
	flagAllowPermanent  = "allow-permanent"

	flagName        = "name"
	flagSymbol      = "symbol"
	flagDecimals    = "decimals"
	flagDescription = "description"
	flagURI         = "uri"
)

func addScheduleFlags(cmd *cobra.Command, zeroBuckets string) {
	cmd.Flags().String(flagTTL, "", "How long units live: a `DURATION` like 90s, 12h, 30d or 1d12h")
	cmd.Flags().String(flagBuckets, "",
		"Cut the lifetime into `K` buckets, below the max_records param; zero or omitted means "+zeroBuckets)
	cmd.Flags().Bool(flagAdaptive, false,
		"Give grants that name a lifetime or a time closer expiries than the grid's; a book can then reach max_records")
}

func addControlFlags(cmd *cobra.Command, prefix string) {
	cmd.Flags().Bool(flagNonTransferable, false, prefix+"holders can burn their units but not transfer them")
	cmd.Flags().Bool(flagFreezable, false, prefix+"a freezer can stop an account from spending and receiving")
	cmd.Flags().Bool(flagPausable, false, prefix+"a freezer can pause the denom")
	cmd.Flags().Bool(flagBurnable, false, prefix+"a burner can debit any holder")
	cmd.Flags().Bool(flagAllowPermanent, false, prefix+"a minter can mint units that never expire")
}

func (in *input) controls() types.Controls {
	return types.Controls{
		NonTransferable: in.on(flagNonTransferable),
		Freezable:       in.on(flagFreezable),
		Pausable:        in.on(flagPausable),
		Burnable:        in.on(flagBurnable),
		AllowPermanent:  in.on(flagAllowPermanent),
	}
}

func addMetadataFlags(cmd *cobra.Command) {
	cmd.Flags().String(flagName, "", "The name that wallets show, at most 64 bytes")
	cmd.Flags().String(flagSymbol, "", "A symbol, at most 16 bytes")
	cmd.Flags().String(flagDecimals, "", "Wallets show `N` digits after the point, at most 18; commands always take whole units")
	cmd.Flags().String(flagDescription, "", "A description, at most 512 bytes")
	cmd.Flags().String(flagURI, "", "A link, at most 256 bytes")
}

func (in *input) metadata() types.Metadata {
	metadata := types.Metadata{
		Name:        in.text(flagName),
		Symbol:      in.text(flagSymbol),
		Decimals:    uint32(in.number(flagDecimals, 32)),
		Description: in.text(flagDescription),
		Uri:         in.text(flagURI),
	}
	in.check(metadata.Validate())
	return metadata
}

func createDenomCmd() *cobra.Command {
	cmd := txCommand("create-denom SUBDENOM --ttl DURATION", "Create ephemeral/{your address}/SUBDENOM, with you as its admin",
		cobra.ExactArgs(1), func(in *input) sdk.Msg {
			in.check(types.ValidateSubdenom(in.args[0]))
			return &types.MsgCreateDenom{
				Sender:     in.sender(),
				Subdenom:   in.args[0],
				TtlSeconds: flag(in, flagTTL, parse.Duration),
				Buckets:    uint32(in.number(flagBuckets, 32)),
				Controls:   in.controls(),
				Metadata:   in.metadata(),
				ShortName:  in.on(flagShortName),
				Admin:      in.addressFlag(flagAdmin),
				Adaptive:   in.on(flagAdaptive),
			}
		})
	cmd.Long = cmd.Short + ".\nControls are chosen now: each can be given up later, and none gained."
	cmd.Example = "create-denom api --ttl 30d --burnable --name 'API credits' --from issuer"
	addScheduleFlags(cmd, fmt.Sprint(types.DefaultBuckets))
	requireFlag(cmd, flagTTL)
	addControlFlags(cmd, "Control: ")
	addMetadataFlags(cmd)
	cmd.Flags().Bool(flagShortName, false, "Module authority only: SUBDENOM is the whole name; needs --admin")
	cmd.Flags().String(flagAdmin, "", "Module authority only: make this `ADDRESS` the admin")
	return cmd
}

func setScheduleCmd() *cobra.Command {
	cmd := txCommand("set-schedule DENOM", "Change the expiries of later mints; what is left out stays as it is",
		cobra.ExactArgs(1), func(in *input) sdk.Msg {
			msg := &types.MsgSetSchedule{
				Sender:     in.sender(),
				Denom:      in.denom(in.args[0]),
				TtlSeconds: flag(in, flagTTL, parse.Duration),
				Buckets:    uint32(in.number(flagBuckets, 32)),
			}
			given := in.cmd.Flags().Changed
			switch {
			case in.on(flagAdaptive):
				msg.Adaptive = types.AdaptiveOn
			case given(flagAdaptive):
				msg.Adaptive = types.AdaptiveOff
			case !given(flagTTL):
				// A message with only the buckets must repeat the lifetime.
				if res, err := in.askDenom(msg.Denom); err != nil {
					in.check(fmt.Errorf("cannot read the denom's lifetime, so give --%s: %w", flagTTL, err))
				} else {
					msg.TtlSeconds = res.Denom.TtlSeconds
				}
			}
			in.estimateGasByDefault()
			return msg
		})
	cmd.Example = "set-schedule credits --ttl 60d --from issuer\nset-schedule credits --adaptive=false --from issuer"
	addScheduleFlags(cmd, "unchanged")
	cmd.MarkFlagsOneRequired(flagTTL, flagBuckets, flagAdaptive)
	return cmd
}

func setMetadataCmd() *cobra.Command {
	cmd := txCommand("set-metadata DENOM", "Replace a denom's metadata; a field left out is cleared",
		cobra.ExactArgs(1), func(in *input) sdk.Msg {
			return &types.MsgSetMetadata{Sender: in.sender(), Denom: in.denom(in.args[0]), Metadata: in.metadata()}
		})
	addMetadataFlags(cmd)
	cmd.MarkFlagsOneRequired(flagName, flagSymbol, flagDecimals, flagDescription, flagURI)
	return cmd
}

func setSaleCmd() *cobra.Command {
	cmd := txCommand("set-sale DENOM COIN[,COIN...] --treasury ADDRESS", "Offer a denom at a price in each bank denom listed",
		cobra.ExactArgs(2), func(in *input) sdk.Msg {
			sale := types.Sale{Prices: in.coins(in.args[1]), Treasury: in.addressFlag(flagTreasury), PerUnits: in.number(flagPerUnits, 64)}
			return &types.MsgSetSale{Sender: in.sender(), Denom: in.denom(in.args[0]), Sale: sale}
		})
	cmd.Example = "set-sale credits 5stake --per-units 100 --treasury issuer --from issuer"
	cmd.Flags().String(flagTreasury, "", "The `ADDRESS` that receives the payments")
	cmd.Flags().String(flagPerUnits, "", "A price buys `N` units, not one")
	requireFlag(cmd, flagTreasury)
	return cmd
}

func closeSaleCmd() *cobra.Command {
	return txCommand("close-sale DENOM", "Stop selling a denom", cobra.ExactArgs(1), func(in *input) sdk.Msg {
		return &types.MsgSetSale{Sender: in.sender(), Denom: in.denom(in.args[0])}
	})
}

func renounceControlsCmd() *cobra.Command {
	cmd := txCommand("renounce-controls DENOM", "Give up controls for good", cobra.ExactArgs(1), func(in *input) sdk.Msg {
		controls := in.controls()
		if controls == (types.Controls{}) {
			in.check(errors.New("name a control to give up, such as --" + flagFreezable))
		}
		return &types.MsgRenounceControls{Sender: in.sender(), Denom: in.denom(in.args[0]), Controls: controls}
	})
	addControlFlags(cmd, "Give up: ")
	return cmd
}

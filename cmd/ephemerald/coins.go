package main

import (
	"fmt"
	"slices"

	"github.com/cosmos/cosmos-sdk/client/flags"
	sdk "github.com/cosmos/cosmos-sdk/types"
	"github.com/spf13/cobra"
)

// coinFlags are the flags of the SDK's commands that take whole coins.
var coinFlags = []string{"amount", "deposit", "period-limit", "spend-limit"}

// refuseFractions stops the SDK's commands from reading 1.5stake as 1stake.
func refuseFractions(cmd *cobra.Command, args []string) error {
	texts := slices.Clone(args)
	for _, name := range coinFlags {
		if flag := cmd.Flags().Lookup(name); flag != nil {
			texts = append(texts, flag.Value.String())
		}
	}
	for _, text := range texts {
		if err := checkWhole(text); err != nil {
			return err
		}
	}
	return nil
}

// checkWhole passes any text that is not coins.
func checkWhole(text string) error {
	coins, _ := sdk.ParseDecCoins(text)
	for _, coin := range coins {
		if !coin.Amount.IsInteger() {
			return fmt.Errorf("%q has a fraction, and amounts are whole units", text)
		}
	}
	return nil
}

// checkFeeFlags comes first because the SDK panics on a malformed fee.
func checkFeeFlags(cmd *cobra.Command, _ []string) error {
	for _, name := range []string{flags.FlagFees, flags.FlagGasPrices} {
		text, _ := cmd.Flags().GetString(name)
		_, err := sdk.ParseDecCoins(text)
		if err == nil && name == flags.FlagFees {
			err = checkWhole(text)
		}
		if err != nil {
			return fmt.Errorf("--%s: %w", name, err)
		}
	}
	return nil
}

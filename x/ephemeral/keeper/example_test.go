package keeper_test

import (
	"fmt"
	"time"

	sdk "github.com/cosmos/cosmos-sdk/types"

	"github.com/timebucket/ephemeral/testutil"
)

// Another module mints, transfers and burns, while time passes. In a chain, the
// keeper and the context come from the app.
func ExampleKeeper() {
	const day = 24 * time.Hour
	env := testutil.New(nil) // the clock starts on 14 November 2023
	issuer, alice, bob := testutil.Address("issuer"), testutil.Address("alice"), testutil.Address("bob")
	env.CreateDenom("credits", issuer, 30*day)
	credits := func(amount int64) sdk.Coin { return sdk.NewInt64Coin("credits", amount) }

	for _, amount := range []int64{100, 50} {
		if _, err := env.Keeper.Mint(env.Ctx, issuer, alice, credits(amount)); err != nil {
			panic(err)
		}
		env.Advance(10 * day)
	}

	moved, err := env.Keeper.Transfer(env.Ctx, alice, bob, credits(120))
	if err != nil {
		panic(err)
	}
	for _, record := range moved {
		fmt.Println("Bob gets", record.Amount, "until", record.ExpiresAt.Format(time.DateOnly))
	}

	env.Advance(11 * day)
	balance, err := env.Keeper.Balance(env.Ctx, bob, "credits")
	if err != nil {
		panic(err)
	}
	fmt.Println("On", env.Ctx.BlockTime().Format(time.DateOnly), "he has", balance)

	if _, err := env.Keeper.Burn(env.Ctx, bob, credits(25)); err != nil {
		fmt.Println(err.Error())
	}

	// Output:
	// Bob gets 100 until 2023-12-15
	// Bob gets 20 until 2023-12-25
	// On 2023-12-15 he has 20credits
	// 20credits is live, and 25credits was asked for: insufficient funds
}

// Command example gives a customer with no wallet a welcome grant, once however
// often it is run, and then debits a request. With `ephemerald dev` running:
//
//	go run ./x/ephemeral/client/example --home ~/.ephemerald id:4711
package main

import (
	"context"
	"flag"
	"fmt"
	"io"
	"log"
	"os"

	sdk "github.com/cosmos/cosmos-sdk/types"

	"github.com/timebucket/ephemeral/x/ephemeral/client"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

const denom = "credits"

func main() {
	home := flag.String("home", "", "the directory with config/client.toml and the keyring")
	flag.Parse()
	ctx := context.Background()
	chain, err := client.Open(ctx, *home, "issuer")
	if err == nil {
		err = serve(ctx, chain, flag.Arg(0), os.Stdout)
	}
	if err != nil {
		log.Fatal(err)
	}
}

func serve(ctx context.Context, chain *client.Client, customer string, out io.Writer) error {
	holder, err := chain.Holder(ctx, denom, customer)
	if err != nil {
		return err
	}
	// The reference is public, so it names the address and not the customer's id.
	welcome, err := chain.Send(ctx, &types.MsgMint{
		Sender: chain.Address(), Recipient: holder, Amount: sdk.NewInt64Coin(denom, 100), Reference: "welcome-" + holder,
	})
	if err != nil {
		return fmt.Errorf("the grant is %s: %w", welcome.Status, err)
	}
	fmt.Fprintf(out, "grant: %s, repeat: %t\n", welcome.Status, welcome.Repeat)

	debit, err := chain.Send(ctx, &types.MsgBurnFrom{
		Sender: chain.Address(), Denom: denom, Rows: []types.BurnRow{{Holder: holder, Amount: "30"}},
	})
	if err != nil {
		return fmt.Errorf("the debit is %s: %w", debit.Status, err)
	}
	fmt.Fprintf(out, "burned: %s\n", debit.Responses[0].(*types.MsgBurnFromResponse).Results[0].Burned)

	left, err := chain.Query().Balance(ctx, &types.QueryBalanceRequest{Address: holder, Denom: denom})
	if err != nil {
		return err
	}
	fmt.Fprintf(out, "balance: %s\n", left.Balance)
	return nil
}

//go:build e2e

package e2e

import (
	"context"
	"fmt"
	"slices"
	"testing"

	cmtcfg "github.com/cometbft/cometbft/config"
	"github.com/cosmos/cosmos-sdk/codec"
	serverconfig "github.com/cosmos/cosmos-sdk/server/config"
	sdk "github.com/cosmos/cosmos-sdk/types"
	"github.com/stretchr/testify/require"
	"golang.org/x/sync/errgroup"
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"

	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// The queries go through gRPC, which alone runs beside a commit.
func TestBalancesAreReadWhileBooksAreEmptied(t *testing.T) {
	t.Parallel()
	const holders, rounds, readers = 1000, 4, 8
	n := startNode(t)
	require.NoError(t, n.Stop())
	n.configure(func(_ *cmtcfg.Config, app *serverconfig.Config) { app.IAVLDisableFastNode = false })
	require.NoError(t, n.Dev(t.Context()))

	conn, err := grpc.NewClient(n.GRPC, grpc.WithTransportCredentials(insecure.NewCredentials()),
		grpc.WithDefaultCallOptions(grpc.ForceCodec(codec.NewProtoCodec(wire.InterfaceRegistry).GRPCCodec())))
	require.NoError(t, err)
	defer conn.Close()
	var addresses, rows []string
	for i := range holders {
		addresses = append(addresses, sdk.AccAddress(fmt.Sprintf("holder%014d", i)).String())
		rows = append(rows, addresses[i]+"=100")
	}
	balance := func(i int) (*types.QueryBalanceResponse, error) {
		return types.NewQueryClient(conn).Balance(t.Context(), &types.QueryBalanceRequest{Address: addresses[i%holders], Denom: "credits"})
	}
	grants := "address,amount\n"
	for _, address := range addresses {
		grants += address + ",100\n"
	}
	file := n.save(grants)

	for round := range rounds {
		n.run("tx", "ephemeral", "mint-batch", file, "credits", "--label", fmt.Sprint("round", round), "--from", "issuer", "-y")
		burning, burned := context.WithCancel(t.Context())
		var queries errgroup.Group
		for reader := range readers {
			queries.Go(func() error {
				for i := reader; burning.Err() == nil; i += readers + 1 {
					if _, err := balance(i); err != nil {
						return err
					}
				}
				return nil
			})
		}
		n.tx(slices.Concat([]string{"ephemeral", "burn-from", "credits"}, rows, []string{"--from", "issuer"})...)
		burned()
		require.NoError(t, queries.Wait())
		for i := range holders {
			left, err := balance(i)
			require.NoError(t, err)
			require.Zero(t, left.Balance.Amount.Int64(), "round %d, holder %d", round, i)
		}
	}
	require.NoError(t, n.Stop())
	require.Empty(t, n.audit().Findings)
}

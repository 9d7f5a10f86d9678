package app_test

import (
	"fmt"
	"testing"

	sdk "github.com/cosmos/cosmos-sdk/types"
	sdkerrors "github.com/cosmos/cosmos-sdk/types/errors"
	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/internal/localchain"
	"github.com/timebucket/ephemeral/testutil/network"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

func TestTheBlockGasLimit(t *testing.T) {
	t.Parallel()
	c := newChain(t, network.Config{})
	batches := make([]sdk.Msg, 14)
	for i := range batches {
		batch := &types.MsgMintBatch{Sender: c.addr("issuer"), Denom: "credits"}
		for row := range types.MaxRows {
			holder := sdk.AccAddress(fmt.Appendf(nil, "holder %6d %6d", i, row))
			batch.Rows = append(batch.Rows, types.MintRow{Recipient: holder.String(), Amount: "1"})
		}
		batches[i] = batch
	}
	estimated := c.Factory("issuer").WithSimulateAndExecute(true).WithGasAdjustment(1.1)

	_, err := c.SendWith(estimated, batches...)
	require.ErrorContains(t, err, "out of gas", "a simulation stops at the limit")
	_, err = c.SendWith(c.Factory("issuer").WithGas(localchain.BlockGas+1), batches[0])
	require.ErrorIs(t, err, sdkerrors.ErrInvalidGasLimit)

	response, err := c.SendWith(estimated, batches[0])
	require.NoError(t, err)
	require.Less(t, response.GasWanted, int64(localchain.BlockGas/4), "a block holds several full batches")
}

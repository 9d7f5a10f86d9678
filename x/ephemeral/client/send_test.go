package client_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/testutil/network"
	"github.com/timebucket/ephemeral/x/ephemeral/client"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

func TestSend(t *testing.T) {
	n := network.New(t, network.Config{})
	c, to := open(t, n), n.Address("new").String()
	res, err := c.Send(t.Context(), mint(c, to, 5, "a"))
	require.NoError(t, err)
	require.Equal(t, "5", res.Responses[0].(*types.MsgMintResponse).Records[0].Amount)
	again, err := c.Settle(t.Context(), res.Ticket)
	require.NoError(t, err)
	require.Equal(t, res, again)
	res, err = c.Send(t.Context(), mint(c, to, 5, "a"))
	require.NoError(t, err)
	require.True(t, res.Repeat)
	res, err = c.Send(t.Context(), mint(c, to, 0, ""))
	require.ErrorIs(t, err, types.ErrInvalidAmount)
	require.Equal(t, client.Refused, res.Status)
	require.EqualValues(t, 5, balance(t, c, to))
}

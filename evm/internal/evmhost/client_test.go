//go:build e2e

package main

import (
	"context"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"time"

	"github.com/ethereum/go-ethereum/crypto"
	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/x/ephemeral/client"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// The root module cannot test this, since it does not link Ethereum's key type.
func TestTheGoClientSignsWithAnEthereumKey(t *testing.T) {
	const key = "1111111111111111111111111111111111111111111111111111111111111111"
	address, home := crypto.PubkeyToAddress(must(crypto.HexToECDSA(key)).PublicKey).Hex(), t.TempDir()
	command := func(args ...string) *exec.Cmd {
		cmd := exec.CommandContext(t.Context(), os.Getenv("EVMHOST"), append(args, "--home", home)...)
		cmd.Stderr = t.Output()
		return cmd
	}
	require.NoError(t, command("init", address).Run(), "make test-evm builds the node, and names it in EVMHOST")
	require.NoError(t, command("keys", "import-hex", "issuer", key, "--key-type", "eth_secp256k1", "--keyring-backend", "test").Run())
	listener := must(net.Listen("tcp", "127.0.0.1:0"))
	require.NoError(t, listener.Close())
	rpc := "tcp://" + listener.Addr().String()
	node := command("start", "--rpc.laddr="+rpc, "--p2p.laddr=tcp://127.0.0.1:0", "--rpc.pprof_laddr=", "--log_level=error")
	require.NoError(t, node.Start())
	t.Cleanup(func() { _ = node.Wait() })
	settings := "node = '" + rpc + "'\nkeyring-backend = 'test'\n"
	require.NoError(t, os.WriteFile(filepath.Join(home, "config", "client.toml"), []byte(settings), 0o600))

	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
	defer cancel()
	c, err := client.Open(ctx, home, "issuer")
	for err != nil && ctx.Err() == nil {
		time.Sleep(100 * time.Millisecond)
		c, err = client.Open(ctx, home, "issuer")
	}
	require.NoError(t, err)

	result, err := c.Send(ctx, &types.MsgCreateDenom{Sender: c.Address(), Subdenom: "credits", TtlSeconds: 60})
	require.NoError(t, err)
	require.Equal(t, client.Landed, result.Status)
	denoms, err := c.Query().Denoms(ctx, &types.QueryDenomsRequest{Admin: address})
	require.NoError(t, err)
	require.Len(t, denoms.Denoms, 1)
}

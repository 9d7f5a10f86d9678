//go:build e2e

package e2e

import (
	"os"
	"path/filepath"
	"testing"
	"time"

	rpchttp "github.com/cometbft/cometbft/rpc/client/http"
	channeltypes "github.com/cosmos/ibc-go/v10/modules/core/04-channel/types"
	"github.com/stretchr/testify/require"

	sdk "github.com/cosmos/cosmos-sdk/types"
	moduletestutil "github.com/cosmos/cosmos-sdk/types/module/testutil"

	"github.com/timebucket/ephemeral/internal/testkit/devnode"
	ibctypes "github.com/timebucket/ephemeral/x/ephemeral/ibc/types"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// eventChain is a dev chain that takes several messages in one transaction, so
// that short-lived units cannot lapse between them on a slow machine.
type eventChain struct {
	*node
	comet                *rpchttp.HTTP
	encoding             moduletestutil.TestEncodingConfig
	issuer, user1, user2 string
}

func startEventChain(t *testing.T) *eventChain {
	t.Helper()
	n := startNode(t)
	comet, err := rpchttp.New(n.RPC, "/websocket")
	require.NoError(t, err)
	encoding := moduletestutil.MakeTestEncodingConfig()
	types.RegisterInterfaces(encoding.InterfaceRegistry)
	ibctypes.RegisterInterfaces(encoding.InterfaceRegistry)
	channeltypes.RegisterInterfaces(encoding.InterfaceRegistry)
	return &eventChain{
		node: n, comet: comet, encoding: encoding,
		issuer: n.address("issuer"), user1: n.address("user1"), user2: n.address("user2"),
	}
}

// send requires the messages to succeed, with no fee.
func (c *eventChain) send(signer string, msgs ...sdk.Msg) devnode.TxResult {
	c.t.Helper()
	result := c.trySend(signer, nil, 5_000_000, msgs...)
	require.Zero(c.t, result.Code, result.RawLog)
	return result
}

// trySend requires only that the transaction gets into a block.
func (c *eventChain) trySend(signer string, fee sdk.Coins, gas uint64, msgs ...sdk.Msg) devnode.TxResult {
	c.t.Helper()
	builder := c.encoding.TxConfig.NewTxBuilder()
	require.NoError(c.t, builder.SetMsgs(msgs...))
	builder.SetFeeAmount(fee)
	builder.SetGasLimit(gas)
	unsigned, err := c.encoding.TxConfig.TxJSONEncoder()(builder.GetTx())
	require.NoError(c.t, err)

	file := filepath.Join(c.t.TempDir(), "tx.json")
	require.NoError(c.t, os.WriteFile(file, unsigned, 0o600))
	require.NoError(c.t, os.WriteFile(file, []byte(c.run("tx", "sign", file, "--from", signer)), 0o600))
	result := c.tryTx("broadcast", file)
	require.NotZero(c.t, result.Height, result.RawLog)
	c.waitForHeight(result.Height)
	return result
}

// records returns the records of a transaction's first event of a type.
func (c *eventChain) records(result devnode.TxResult, eventType string) []types.UnixRecord {
	c.t.Helper()
	return parseEventRecords(c.t, c.attribute(result, eventType, "records"))
}

func (c *eventChain) attribute(result devnode.TxResult, eventType, key string) string {
	c.t.Helper()
	for _, event := range result.Events {
		for _, attribute := range event.Attributes {
			if event.Type == eventType && attribute.Key == key {
				return attribute.Value
			}
		}
	}
	require.FailNow(c.t, "the transaction has no "+eventType+"."+key)
	return ""
}

// outlive waits until whatever a transaction minted with this TTL, on a grid of
// one second, has lapsed.
func (c *eventChain) outlive(result devnode.TxResult, ttlSeconds int64) {
	c.t.Helper()
	block, err := c.BlockAt(c.t.Context(), result.Height)
	require.NoError(c.t, err)
	c.waitForTime(block.Time.Add(time.Duration(ttlSeconds+1) * time.Second))
}

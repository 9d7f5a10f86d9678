//go:build e2e

package e2e

import (
	"strconv"
	"testing"

	clienttypes "github.com/cosmos/ibc-go/v10/modules/core/02-client/types"
	ibctm "github.com/cosmos/ibc-go/v10/modules/light-clients/07-tendermint"
	"github.com/stretchr/testify/require"
)

// A first block dated at the old genesis time, as release 1 made it, would freeze
// the other chain's client.
func TestAChannelOutlivesAnExportOfEachRelease(t *testing.T) {
	t.Parallel()
	home, far := connect(startNode(t, release1, devChainID), startNode(t, thisBuild, "ephemeral-dev-far"))
	home.openChannel()
	home.tx("ephemeral mint user1 200credits --from issuer")
	home.tx("ephemeral-ibc allow-export credits --from issuer")

	for i, next := range []release{release2, thisBuild, thisBuild} {
		inFlight := home.send(far.address("user1"), "40credits")
		home.stop()
		genesis := home.run("export")
		home.use(next).run("comet unsafe-reset-all")
		home.write("config/genesis.json", genesis)
		home.dev()

		first := must(home.client.Client.Status(t.Context())).SyncInfo.EarliestBlockHeight
		home.waitForHeight(first + 1)
		validators := must(home.validators(first).ToProto())
		header := &ibctm.Header{
			SignedHeader: must(home.client.Client.Commit(t.Context(), &first)).ToProto(),
			ValidatorSet: validators, TrustedValidators: validators, TrustedHeight: far.trusted,
		}
		far.submit(must(clienttypes.NewMsgUpdateClient(clientID, header, far.signer)))
		far.trusted = header.GetHeight().(clienttypes.Height)
		require.Equal(t, "Active", dig(far.get("/ibc/core/client/v1/client_status/"+clientID, 0), "body", "status"))

		home.relay(inFlight)
		require.Equal(t, strconv.Itoa(40*(i+1)), far.balance("user1", far.voucher()))
	}
}

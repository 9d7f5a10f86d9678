//go:build e2e

package e2e

import (
	"path/filepath"
	"strings"
	"testing"

	"github.com/cometbft/cometbft/crypto/tmhash"
	"github.com/cometbft/cometbft/privval"
	cmtproto "github.com/cometbft/cometbft/proto/tendermint/types"
	cmttypes "github.com/cometbft/cometbft/types"
	"github.com/stretchr/testify/require"
)

// testDoubleSignature reports two votes that the last validator's key gave in one round.
func testDoubleSignature(t *testing.T, c cluster) {
	witness, culprit := c[0], c[len(c)-1]
	key := privval.LoadFilePVEmptyState(filepath.Join(culprit.Home, "config", "priv_validator_key.json"), "").Key
	block := witness.latest()
	witness.waitForHeight(block.Height + 1)
	listed, err := witness.cometRPC().Validators(t.Context(), &block.Height, nil, nil)
	require.NoError(t, err)
	validators := cmttypes.NewValidatorSet(listed.Validators)
	index, _ := validators.GetByAddress(key.Address)

	voteFor := func(content string) *cmttypes.Vote {
		hash := tmhash.Sum([]byte(content))
		vote := &cmttypes.Vote{
			Type: cmtproto.PrevoteType, Height: block.Height, Timestamp: block.Time, ValidatorAddress: key.Address, ValidatorIndex: index,
			BlockID: cmttypes.BlockID{Hash: hash, PartSetHeader: cmttypes.PartSetHeader{Total: 1, Hash: hash}},
		}
		vote.Signature, err = key.PrivKey.Sign(cmttypes.VoteSignBytes(clusterChainID, vote.ToProto()))
		require.NoError(t, err)
		return vote
	}
	evidence, err := cmttypes.NewDuplicateVoteEvidence(voteFor("one block"), voteFor("another"), block.Time, validators)
	require.NoError(t, err)
	_, err = witness.cometRPC().BroadcastEvidence(t.Context(), evidence)
	require.NoError(t, err)

	address := strings.TrimSpace(culprit.run("comet", "show-address"))
	recorded := func() bool { return strings.Contains(witness.run("query", "evidence", "list"), address) }
	require.NoError(t, witness.Await(t.Context(), recorded))
	require.Contains(t, witness.run("query", "slashing", "signing-info", address), "tombstoned: true")
	var response struct {
		Validator struct {
			Jailed bool
			Tokens string
		}
	}
	witness.query(&response, "staking", "validator", culprit.address("operator"))
	require.True(t, response.Validator.Jailed)
	require.Equal(t, "950000000", response.Validator.Tokens, "a twentieth of its stake is gone")
	c.advance()
}

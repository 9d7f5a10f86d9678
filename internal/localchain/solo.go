package localchain

import (
	"encoding/json"
	"strconv"
	"time"

	pruningtypes "cosmossdk.io/store/pruning/types"
	cmtcfg "github.com/cometbft/cometbft/config"
	cmttypes "github.com/cometbft/cometbft/types"
	"github.com/cosmos/cosmos-sdk/client"
	serverconfig "github.com/cosmos/cosmos-sdk/server/config"
	sdk "github.com/cosmos/cosmos-sdk/types"
	stakingtypes "github.com/cosmos/cosmos-sdk/x/staking/types"

	"github.com/timebucket/ephemeral/internal/loopback"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// The keys of a solo chain.
const (
	AdminKey   = "admin"
	ServiceKey = "service"
)

const (
	// soloBlocks is how long a follower may be away, which is a week.
	soloBlocks = 7 * 24 * 60 * 60
	// soloStates is how long a reader has to page through one height, which is an hour.
	soloStates       = 60 * 60
	soloVotingPeriod = time.Minute
)

// SoloDefaults are the settings of a lone validator whose disk levels off.
func SoloDefaults(ports loopback.Ports) (*cmtcfg.Config, *serverconfig.Config) {
	comet, app := Defaults()
	Configure(comet, app, ports, time.Second)
	comet.LogLevel = "error" // info is a dozen lines a block
	app.MinRetainBlocks = soloBlocks
	app.Pruning = pruningtypes.PruningOptionCustom
	app.PruningKeepRecent = strconv.Itoa(soloStates)
	app.PruningInterval = "10"
	return comet, app
}

// Solo is a chain of one validator and one denom, for real use.
type Solo struct {
	Denom      string
	TTLSeconds int64
	// Admin holds all the stake. Service can mint and burn, and has no stake, so
	// that a stolen service key cannot take the chain over.
	Admin, Service sdk.AccAddress
}

// WriteGenesis completes state and saves it. The context's keyring must hold AdminKey.
func (s Solo) WriteGenesis(clientCtx client.Context, cfg *cmtcfg.Config, state map[string]json.RawMessage) error {
	if err := addAccount(clientCtx, state, s.Admin, funds); err != nil {
		return err
	}
	if err := addAccount(clientCtx, state, s.Service, 0); err != nil {
		return err
	}
	setVotingPeriod(clientCtx, state, soloVotingPeriod)

	genesis := types.DefaultGenesis()
	denom := newBurnableDenom(s.Denom, s.Admin, s.TTLSeconds, genesis.Params)
	denom.Adaptive = true
	genesis.Denoms = []types.GenesisDenom{{Denom: denom, Roles: []types.RoleGrant{
		{Role: types.RoleMinter, Address: s.Service.String()},
		{Role: types.RoleBurner, Address: s.Service.String()},
	}}}
	state[types.ModuleName] = clientCtx.Codec.MustMarshalJSON(genesis)

	// x/staking would copy each header into the state, which nothing here reads.
	staking := stakingtypes.GetGenesisStateFromAppState(clientCtx.Codec, state)
	staking.Params.HistoricalEntries = 0
	state[stakingtypes.ModuleName] = clientCtx.Codec.MustMarshalJSON(staking)

	// CometBFT keeps for good the header of a block that it prunes while evidence
	// could still name it. A lone validator has nobody to give evidence.
	evidence := cmttypes.DefaultEvidenceParams()
	evidence.MaxAgeNumBlocks, evidence.MaxAgeDuration = 10, time.Millisecond
	return saveGenesis(clientCtx, cfg, state, AdminKey, evidence)
}

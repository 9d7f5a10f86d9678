package app_test

import (
	"encoding/json"
	"testing"
	"time"

	"cosmossdk.io/log"
	"cosmossdk.io/x/feegrant"
	abci "github.com/cometbft/cometbft/abci/types"
	cmtproto "github.com/cometbft/cometbft/proto/tendermint/types"
	dbm "github.com/cosmos/cosmos-db"
	codectypes "github.com/cosmos/cosmos-sdk/codec/types"
	simtestutil "github.com/cosmos/cosmos-sdk/testutil/sims"
	sdk "github.com/cosmos/cosmos-sdk/types"
	authtypes "github.com/cosmos/cosmos-sdk/x/auth/types"
	"github.com/cosmos/cosmos-sdk/x/authz"
	"github.com/spf13/viper"
	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/app"
)

func TestAGenesisLosesOnlyItsLapsedGrants(t *testing.T) {
	t.Parallel()
	chain := app.New(log.NewNopLogger(), dbm.NewMemDB(), nil, true, viper.New())
	cdc, now := chain.AppCodec(), time.Unix(1_700_000_000, 0).UTC()
	granter := sdk.AccAddress("granter_____________")
	validators, err := simtestutil.CreateRandomValidatorSet()
	require.NoError(t, err)
	state, err := simtestutil.GenesisStateWithValSet(cdc, chain.DefaultGenesis(), validators,
		[]authtypes.GenesisAccount{authtypes.NewBaseAccountWithAddress(granter)})
	require.NoError(t, err)

	// A fee grant is good at its last instant, and an authorization is not.
	past, future := now.Add(-1), now.Add(1)
	cases := map[string]struct {
		end       *time.Time
		fee, auth bool
	}{"lapsed": {&past, false, false}, "ends now": {&now, true, false}, "live": {&future, true, true}, "endless": {nil, true, true}}
	var fees feegrant.GenesisState
	var grants authz.GenesisState
	const msgType = "/cosmos.bank.v1beta1.MsgSend"
	permission, err := codectypes.NewAnyWithValue(authz.NewGenericAuthorization(msgType))
	require.NoError(t, err)
	for name, tc := range cases {
		grantee := authtypes.NewModuleAddress(name)
		allowance, err := feegrant.NewAllowedMsgAllowance(&feegrant.BasicAllowance{Expiration: tc.end}, []string{msgType})
		require.NoError(t, err)
		fee, err := feegrant.NewGrant(granter, grantee, allowance)
		require.NoError(t, err)
		fees.Allowances = append(fees.Allowances, fee)
		grants.Authorization = append(grants.Authorization, authz.GrantAuthorization{
			Granter: granter.String(), Grantee: grantee.String(), Expiration: tc.end,
			Authorization: permission,
		})
	}
	state[feegrant.ModuleName], state[authz.ModuleName] = cdc.MustMarshalJSON(&fees), cdc.MustMarshalJSON(&grants)
	appState, err := json.Marshal(state)
	require.NoError(t, err)
	_, err = chain.InitChain(&abci.RequestInitChain{
		Time: now, AppStateBytes: appState, ConsensusParams: simtestutil.DefaultConsensusParams,
	})
	require.NoError(t, err)

	ctx := chain.NewContextLegacy(false, cmtproto.Header{Time: now})
	for name, tc := range cases {
		grantee := authtypes.NewModuleAddress(name)
		_, err := chain.FeeGrantKeeper.GetAllowance(ctx, granter, grantee)
		require.Equal(t, tc.fee, err == nil, name)
		authorization, _ := chain.AuthzKeeper.GetAuthorization(ctx, grantee, granter, msgType)
		require.Equal(t, tc.auth, authorization != nil, name)
	}
}

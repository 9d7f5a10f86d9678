// Package localchain makes the genesis and the configuration of a one-validator
// chain on loopback, for dev, init --solo and the test network. A plain init
// shares its limits.
package localchain

import (
	"context"
	"encoding/json"
	"fmt"
	"time"

	"cosmossdk.io/math"
	cmtcfg "github.com/cometbft/cometbft/config"
	"github.com/cometbft/cometbft/libs/tempfile"
	cmttypes "github.com/cometbft/cometbft/types"
	"github.com/cosmos/cosmos-sdk/client"
	"github.com/cosmos/cosmos-sdk/client/tx"
	"github.com/cosmos/cosmos-sdk/crypto/hd"
	"github.com/cosmos/cosmos-sdk/crypto/keyring"
	cryptotypes "github.com/cosmos/cosmos-sdk/crypto/types"
	sdk "github.com/cosmos/cosmos-sdk/types"
	authtypes "github.com/cosmos/cosmos-sdk/x/auth/types"
	banktypes "github.com/cosmos/cosmos-sdk/x/bank/types"
	"github.com/cosmos/cosmos-sdk/x/genutil"
	genutiltypes "github.com/cosmos/cosmos-sdk/x/genutil/types"
	govtypes "github.com/cosmos/cosmos-sdk/x/gov/types"
	govv1 "github.com/cosmos/cosmos-sdk/x/gov/types/v1"
	stakingtypes "github.com/cosmos/cosmos-sdk/x/staking/types"
)

const (
	funds  = 1_000_000_000_000
	bonded = 1_000_000_000
)

// Keys are the funded accounts. The first operates the validator, so its vote
// alone decides a proposal.
var Keys = []string{"issuer", "user1", "user2"}

// Key returns the address of a named key, which it makes if there is none.
func Key(keys keyring.Keyring, name string) (sdk.AccAddress, error) {
	record, err := keys.Key(name)
	if err != nil {
		record, _, err = keys.NewMnemonic(name, keyring.English, sdk.FullFundraiserPath, keyring.DefaultBIP39Passphrase, hd.Secp256k1)
	}
	if err != nil {
		return nil, fmt.Errorf("making key %s: %w", name, err)
	}
	return record.GetAddress()
}

// WriteGenesis adds the funded Keys, the validator and the voting period to
// state and saves it. It reuses the keys that exist and writes the file last, in
// one step, so a run that was cut short can simply be repeated.
func WriteGenesis(clientCtx client.Context, cfg *cmtcfg.Config, state map[string]json.RawMessage, votingPeriod time.Duration) error {
	for _, name := range Keys {
		address, err := Key(clientCtx.Keyring, name)
		if err != nil {
			return err
		}
		if err := addAccount(clientCtx, state, address, funds); err != nil {
			return err
		}
	}
	setVotingPeriod(clientCtx, state, votingPeriod)
	return saveGenesis(clientCtx, cfg, state, Keys[0], cmttypes.DefaultEvidenceParams())
}

// saveGenesis adds the validator, which the key operator runs, and writes the file.
func saveGenesis(
	clientCtx client.Context, cfg *cmtcfg.Config, state map[string]json.RawMessage, operator string, evidence cmttypes.EvidenceParams,
) error {
	_, consensusKey, err := genutil.InitializeNodeValidatorFiles(cfg)
	if err != nil {
		return err
	}
	if err := addValidator(clientCtx, state, operator, consensusKey); err != nil {
		return err
	}
	appState, err := json.Marshal(state)
	if err != nil {
		return err
	}
	genesis := genutiltypes.NewAppGenesisWithVersion(clientCtx.ChainID, appState)
	if err := genesis.ValidateAndComplete(); err != nil {
		return err
	}
	genesis.Consensus.Params.Block.MaxGas = BlockGas
	genesis.Consensus.Params.Evidence = evidence
	file, err := json.MarshalIndent(genesis, "", "  ")
	if err != nil {
		return err
	}
	return tempfile.WriteFileAtomic(cfg.GenesisFile(), file, 0o600)
}

func setVotingPeriod(clientCtx client.Context, state map[string]json.RawMessage, period time.Duration) {
	raw, hasGov := state[govtypes.ModuleName]
	if !hasGov {
		return
	}
	var gov govv1.GenesisState
	clientCtx.Codec.MustUnmarshalJSON(raw, &gov)
	expedited := period / 2
	gov.Params.VotingPeriod, gov.Params.ExpeditedVotingPeriod = &period, &expedited
	state[govtypes.ModuleName] = clientCtx.Codec.MustMarshalJSON(&gov)
}

func addAccount(clientCtx client.Context, state map[string]json.RawMessage, address sdk.AccAddress, stake int64) error {
	auth := authtypes.GetGenesisStateFromAppState(clientCtx.Codec, state)
	account := authtypes.NewBaseAccount(address, nil, uint64(len(auth.Accounts)), 0)
	packed, err := authtypes.PackAccounts(authtypes.GenesisAccounts{account})
	if err != nil {
		return err
	}
	auth.Accounts = append(auth.Accounts, packed...)
	state[authtypes.ModuleName] = clientCtx.Codec.MustMarshalJSON(&auth)
	if stake == 0 {
		return nil
	}
	bank := banktypes.GetGenesisStateFromAppState(clientCtx.Codec, state)
	coins := sdk.NewCoins(sdk.NewInt64Coin(sdk.DefaultBondDenom, stake))
	bank.Balances = append(bank.Balances, banktypes.Balance{Address: address.String(), Coins: coins})
	state[banktypes.ModuleName] = clientCtx.Codec.MustMarshalJSON(bank)
	return nil
}

func addValidator(clientCtx client.Context, state map[string]json.RawMessage, key string, consensusKey cryptotypes.PubKey) error {
	operator, err := Key(clientCtx.Keyring, key)
	if err != nil {
		return err
	}
	msg, err := stakingtypes.NewMsgCreateValidator(
		sdk.ValAddress(operator).String(), consensusKey, sdk.NewInt64Coin(sdk.DefaultBondDenom, bonded),
		stakingtypes.Description{Moniker: key},
		stakingtypes.NewCommissionRates(math.LegacyZeroDec(), math.LegacyOneDec(), math.LegacyOneDec()),
		math.OneInt(),
	)
	if err != nil {
		return err
	}
	factory := tx.Factory{}.WithChainID(clientCtx.ChainID).WithKeybase(clientCtx.Keyring).
		WithTxConfig(clientCtx.TxConfig).WithGas(1_000_000)
	builder, err := factory.BuildUnsignedTx(msg)
	if err != nil {
		return err
	}
	if err := tx.Sign(context.Background(), factory, key, builder, true); err != nil {
		return err
	}
	_, err = genutil.SetGenTxsInAppGenesisState(clientCtx.Codec, clientCtx.TxConfig.TxJSONEncoder(), state, []sdk.Tx{builder.GetTx()})
	return err
}

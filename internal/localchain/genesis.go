// Package localchain makes the genesis and the configuration of a one-validator
// chain on loopback. The dev command and the test network share it, and init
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
	if err := fundKeys(clientCtx, state); err != nil {
		return err
	}
	_, consensusKey, err := genutil.InitializeNodeValidatorFiles(cfg)
	if err != nil {
		return err
	}
	if err := addValidator(clientCtx, state, consensusKey); err != nil {
		return err
	}
	if raw, ok := state[govtypes.ModuleName]; ok {
		var gov govv1.GenesisState
		clientCtx.Codec.MustUnmarshalJSON(raw, &gov)
		expedited := votingPeriod / 2
		gov.Params.VotingPeriod, gov.Params.ExpeditedVotingPeriod = &votingPeriod, &expedited
		state[govtypes.ModuleName] = clientCtx.Codec.MustMarshalJSON(&gov)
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
	file, err := json.MarshalIndent(genesis, "", "  ")
	if err != nil {
		return err
	}
	return tempfile.WriteFileAtomic(cfg.GenesisFile(), file, 0o600)
}

func fundKeys(clientCtx client.Context, state map[string]json.RawMessage) error {
	auth := authtypes.GetGenesisStateFromAppState(clientCtx.Codec, state)
	bank := banktypes.GetGenesisStateFromAppState(clientCtx.Codec, state)
	for _, name := range Keys {
		address, err := Key(clientCtx.Keyring, name)
		if err != nil {
			return err
		}
		account := authtypes.NewBaseAccount(address, nil, uint64(len(auth.Accounts)), 0)
		packed, err := authtypes.PackAccounts(authtypes.GenesisAccounts{account})
		if err != nil {
			return err
		}
		auth.Accounts = append(auth.Accounts, packed...)
		bank.Balances = append(bank.Balances, banktypes.Balance{
			Address: address.String(),
			Coins:   sdk.NewCoins(sdk.NewInt64Coin(sdk.DefaultBondDenom, funds)),
		})
	}
	state[authtypes.ModuleName] = clientCtx.Codec.MustMarshalJSON(&auth)
	state[banktypes.ModuleName] = clientCtx.Codec.MustMarshalJSON(bank)
	return nil
}

func addValidator(clientCtx client.Context, state map[string]json.RawMessage, consensusKey cryptotypes.PubKey) error {
	operator, err := Key(clientCtx.Keyring, Keys[0])
	if err != nil {
		return err
	}
	msg, err := stakingtypes.NewMsgCreateValidator(
		sdk.ValAddress(operator).String(), consensusKey, sdk.NewInt64Coin(sdk.DefaultBondDenom, bonded),
		stakingtypes.Description{Moniker: Keys[0]},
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
	if err := tx.Sign(context.Background(), factory, Keys[0], builder, true); err != nil {
		return err
	}
	_, err = genutil.SetGenTxsInAppGenesisState(clientCtx.Codec, clientCtx.TxConfig.TxJSONEncoder(), state, []sdk.Tx{builder.GetTx()})
	return err
}

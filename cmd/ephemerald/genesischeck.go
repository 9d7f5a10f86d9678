package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"runtime"
	"slices"
	"strconv"
	"strings"

	"cosmossdk.io/log"
	abci "github.com/cometbft/cometbft/abci/types"
	cmttypes "github.com/cometbft/cometbft/types"
	dbm "github.com/cosmos/cosmos-db"
	"github.com/cosmos/cosmos-sdk/baseapp"
	"github.com/cosmos/cosmos-sdk/client"
	"github.com/cosmos/cosmos-sdk/types/module"
	genutiltypes "github.com/cosmos/cosmos-sdk/x/genutil/types"
	"github.com/spf13/viper"

	"github.com/timebucket/ephemeral/app"
)

// genesisFile is a genesis whose outer layer is sound.
type genesisFile struct {
	*genutiltypes.AppGenesis
	modules map[string]json.RawMessage
}

func readGenesis(path string) (g genesisFile, err error) {
	if err := checkJSONFile(path); err != nil {
		return g, err
	}
	err = catchPanic(func() (err error) {
		g.AppGenesis, err = genutiltypes.AppGenesisFromFile(path)
		if err != nil {
			// The SDK tries two formats. The first complaint is about ours.
			first, _, _ := strings.Cut(err.Error(), "\n")
			return errors.New(first)
		}
		if len(g.AppState) == 0 {
			return errors.New("it has no app_state")
		}
		return errors.Join(g.ValidateAndComplete(), json.Unmarshal(g.AppState, &g.modules))
	})
	if err != nil {
		return g, fmt.Errorf("%s is not a genesis: %w", path, err)
	}
	return g, nil
}

// faults returns what each module finds wrong with its part, under its name. The
// SDK's own check stops at the first, in map order, and names no module.
func (g genesisFile) faults(clientCtx client.Context, basics module.BasicManager) (faults []string) {
	for _, name := range slices.Sorted(maps.Keys(basics)) {
		checker, hasGenesis := basics[name].(module.HasGenesisBasics)
		if !hasGenesis {
			continue
		}
		err := catchPanic(func() error { return checker.ValidateGenesis(clientCtx.Codec, clientCtx.TxConfig, g.modules[name]) })
		if err != nil && g.modules[name] == nil {
			err = errors.New("it is missing from app_state")
		}
		if err != nil {
			for fault := range strings.SplitSeq(err.Error(), "\n") {
				faults = append(faults, name+": "+printable(fault))
			}
		}
	}
	for _, name := range slices.Sorted(maps.Keys(g.modules)) {
		if basics[name] == nil {
			faults = append(faults, fmt.Sprintf("app_state has %q, which is no module of this chain", name))
		}
	}
	return faults
}

// load imports the genesis into an app in memory, as a node's first start does.
func (g genesisFile) load() (*app.App, error) {
	chain := app.New(log.NewNopLogger(), dbm.NewMemDB(), nil, true, viper.New(), baseapp.SetChainID(g.ChainID))
	params := g.Consensus.Params.ToProto()
	request := &abci.RequestInitChain{
		Time: g.GenesisTime, ChainId: g.ChainID, InitialHeight: g.InitialHeight, ConsensusParams: &params, AppStateBytes: g.AppState,
	}
	if err := catchPanic(func() error {
		for _, validator := range g.Consensus.Validators {
			request.Validators = append(request.Validators, cmttypes.TM2PB.NewValidatorUpdate(validator.PubKey, validator.Power))
		}
		_, err := chain.InitChain(request)
		return err
	}); err != nil {
		return nil, cannotStart(err)
	}
	return chain, nil
}

// cannotStart words the failure of an import.
func cannotStart(err error) error {
	if strings.Contains(err.Error(), "validator set is empty") { // the SDK has no code for it
		return errors.New("no chain can start from it: it has no validator; add one with `genesis gentx` and `genesis collect-gentxs`")
	}
	return fmt.Errorf("no chain can start from it: %s", printable(err.Error()))
}

// catchPanic returns a panic as an error. That is how the SDK refuses a genesis or a database.
func catchPanic(do func() error) (err error) {
	defer func() {
		if r := recover(); r != nil {
			if _, isNil := r.(runtime.Error); isNil {
				r = fmt.Sprintf("look for a null or missing field (%v)", r)
			}
			err = fmt.Errorf("%v", r)
		}
	}()
	return do()
}

// printable keeps a file's text, which the SDK's errors repeat, to one harmless line.
func printable(text string) string {
	var out strings.Builder
	for _, r := range text {
		if strconv.IsPrint(r) {
			out.WriteRune(r)
		} else {
			out.WriteString(strings.Trim(strconv.QuoteRune(r), "'"))
		}
	}
	return out.String()
}

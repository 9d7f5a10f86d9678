package unordered

import (
	"bytes"
	"encoding/json"
	"fmt"
	"time"

	"cosmossdk.io/collections"
	"github.com/cosmos/cosmos-sdk/client"
	"github.com/cosmos/cosmos-sdk/codec"
	codectypes "github.com/cosmos/cosmos-sdk/codec/types"
	sdk "github.com/cosmos/cosmos-sdk/types"
	"github.com/grpc-ecosystem/grpc-gateway/runtime"

	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// Section is the key of the nonces in a genesis's app_state.
const Section = "unordered"

type genesis struct {
	Nonces []nonce `json:"nonces"`
}

type nonce struct {
	Signer  sdk.AccAddress `json:"signer"`
	Timeout time.Time      `json:"timeout"`
}

// Export adds the section to state, which holds what the modules exported. It may write to ctx.
func (n Nonces) Export(ctx sdk.Context, state map[string]json.RawMessage, forZeroHeight bool) error {
	if forZeroHeight {
		clock, err := lastBlockTime(state)
		if err != nil {
			return err
		}
		if err := n.setBar(ctx, barHeights, clock); err != nil {
			return err
		}
	}
	section := genesis{Nonces: []nonce{}}
	err := n.Walk(ctx, nil, func(key collections.Pair[int64, []byte]) (stop bool, err error) {
		section.Nonces = append(section.Nonces, nonce{Signer: key.K2(), Timeout: time.Unix(0, key.K1()).UTC()})
		return false, nil
	})
	if err != nil {
		return err
	}
	state[Section], err = json.Marshal(section)
	return err
}

// Import stores the nonces of a genesis, or the bars that stand in for them.
func (n Nonces) Import(ctx sdk.Context, state map[string]json.RawMessage) error {
	section, err := decode(state[Section])
	if err != nil {
		return fmt.Errorf("%s: %w", Section, err)
	}
	for _, used := range section.Nonces {
		if err := n.Set(ctx, collections.Join(used.Timeout.UnixNano(), used.Signer.Bytes())); err != nil {
			return err
		}
	}
	clock, err := lastBlockTime(state)
	if err != nil || clock.Unix() <= 0 { // With no clock, it continues no chain.
		return err
	}
	if section.Nonces == nil {
		if err := n.setBar(ctx, barAll, clock); err != nil {
			return err
		}
	}
	// The first block bears the genesis time. If that is in the old chain's past,
	// it would accept timeouts whose nonces were deleted before the export.
	if ctx.BlockTime().Before(clock) {
		return n.setBar(ctx, barAll, ctx.BlockTime())
	}
	return nil
}

// lastBlockTime is the clock of x/ephemeral, or zero if there is none.
func lastBlockTime(state map[string]json.RawMessage) (time.Time, error) {
	var module struct{ Clock time.Time }
	if state[types.ModuleName] == nil {
		return time.Time{}, nil
	}
	err := json.Unmarshal(state[types.ModuleName], &module)
	return module.Clock, err
}

// decode gives nil nonces for a genesis that does not list them.
func decode(raw json.RawMessage) (section genesis, err error) {
	if raw == nil {
		return section, nil
	}
	decoder := json.NewDecoder(bytes.NewReader(raw))
	decoder.DisallowUnknownFields()
	if err := decoder.Decode(&section); err != nil {
		return section, err
	}
	for i, used := range section.Nonces {
		fitsAKey := used.Timeout.Unix() > 0 && time.Unix(0, used.Timeout.UnixNano()).Equal(used.Timeout)
		if used.Signer.Empty() || !fitsAKey {
			return section, fmt.Errorf("nonce %d needs a signer, and a timeout from 1970 to 2262", i+1)
		}
	}
	return section, nil
}

// Basic makes the section known to the commands that write and check a genesis.
type Basic struct{}

// Name implements module.AppModuleBasic.
func (Basic) Name() string { return Section }

// DefaultGenesis implements module.HasGenesisBasics.
func (Basic) DefaultGenesis(codec.JSONCodec) json.RawMessage { return json.RawMessage(`{"nonces":[]}`) }

// ValidateGenesis implements module.HasGenesisBasics.
func (Basic) ValidateGenesis(_ codec.JSONCodec, _ client.TxEncodingConfig, raw json.RawMessage) error {
	_, err := decode(raw)
	return err
}

// RegisterLegacyAminoCodec implements module.AppModuleBasic.
func (Basic) RegisterLegacyAminoCodec(*codec.LegacyAmino) {}

// RegisterInterfaces implements module.AppModuleBasic.
func (Basic) RegisterInterfaces(codectypes.InterfaceRegistry) {}

// RegisterGRPCGatewayRoutes implements module.AppModuleBasic.
func (Basic) RegisterGRPCGatewayRoutes(client.Context, *runtime.ServeMux) {}

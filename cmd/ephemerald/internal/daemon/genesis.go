package daemon

import (
	"encoding/json"
	"fmt"
	"time"

	genutiltypes "github.com/cosmos/cosmos-sdk/x/genutil/types"
)

// DateAfterState moves a genesis time that is not after the state's last block to
// just after it. The first block bears the genesis time, and a header that is no
// later than the one before it freezes the chain's IBC client on other chains.
func DateAfterState(genesis *genutiltypes.AppGenesis) error {
	var state struct{ Ephemeral struct{ Clock time.Time } }
	if err := json.Unmarshal(genesis.AppState, &state); err != nil {
		return fmt.Errorf("reading the clock of x/ephemeral: %w", err)
	}
	if last := state.Ephemeral.Clock; !genesis.GenesisTime.After(last) {
		genesis.GenesisTime = last.Add(time.Millisecond) // CometBFT's own least step
	}
	return nil
}

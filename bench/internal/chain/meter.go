package chain

import (
	"strings"

	storetypes "cosmossdk.io/store/types"

	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// Meter is a gas meter with no limit that also sorts the charges by cause.
type Meter struct {
	storetypes.GasMeter
	// Calls is the flat gas of store calls, Bytes their gas per byte, and
	// PerRecord the module's own charge.
	Calls, Bytes, PerRecord uint64
}

// NewMeter returns a meter at zero.
func NewMeter() *Meter { return &Meter{GasMeter: storetypes.NewInfiniteGasMeter()} }

// ConsumeGas implements storetypes.GasMeter.
func (m *Meter) ConsumeGas(amount storetypes.Gas, descriptor string) {
	m.GasMeter.ConsumeGas(amount, descriptor)
	switch {
	case descriptor == "ephemeral records":
		m.PerRecord += amount
	case strings.HasSuffix(descriptor, "PerByte"):
		m.Bytes += amount
	default:
		m.Calls += amount
	}
}

// Records is how many records were charged for.
func (m *Meter) Records() int { return int(m.PerRecord / types.GasPerRecord) }

package types

import (
	"fmt"

	errorsmod "cosmossdk.io/errors"

	"github.com/timebucket/ephemeral/x/ephemeral/internal/text"
	"github.com/timebucket/ephemeral/x/ephemeral/internal/voucher"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// Validate checks all that can be checked without x/ephemeral's state.
func (gs GenesisState) Validate() error {
	if err := gs.validate(); err != nil {
		return types.ErrInvalidGenesis.Wrap(err.Error())
	}
	return nil
}

func (gs GenesisState) validate() error {
	seen := make(map[string]bool, len(gs.Vouchers)+len(gs.Exportable))
	for _, v := range gs.Vouchers {
		if err := v.Trace.Validate(); err != nil {
			return errorsmod.Wrapf(err, "voucher %s", text.Quote(v.Denom))
		}
		switch {
		case len(v.Trace.Path) == 0:
			return fmt.Errorf("voucher %s has no path", text.Quote(v.Denom))
		case v.Denom != v.Trace.Denom():
			return fmt.Errorf("voucher %s has the trace of %s", text.Quote(v.Denom), v.Trace.Denom())
		case seen[v.Denom]:
			return fmt.Errorf("voucher %s appears twice", v.Denom)
		}
		seen[v.Denom] = true
	}
	for _, name := range gs.Exportable {
		if err := types.ValidateDenom(name); err != nil {
			return errorsmod.Wrap(err, "exportable")
		}
		switch {
		case voucher.IsName(name):
			return fmt.Errorf("exportable lists the voucher %s, which needs no leave", name)
		case seen[name]:
			return fmt.Errorf("exportable lists %s twice", name)
		}
		seen[name] = true
	}
	return nil
}

package types

import (
	"github.com/timebucket/ephemeral/x/ephemeral/internal/voucher"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// maxHops bounds a trace's path.
const maxHops = 8

// Denom is the name that the chain holding this trace gives it.
func (t Trace) Denom() string {
	if len(t.Path) == 0 {
		return t.Base
	}
	return voucher.Name(t.Path, t.Base)
}

// Validate checks the base and each hop.
func (t Trace) Validate() error {
	if err := types.ValidateDenom(t.Base); err != nil {
		return ErrInvalidTrace.Wrap(err.Error())
	}
	// Or a voucher would have a second trace, which says nothing of its home.
	if voucher.IsName(t.Base) {
		return ErrInvalidTrace.Wrapf("the base %s is itself a voucher", t.Base)
	}
	if len(t.Path) > maxHops {
		return ErrInvalidTrace.Wrapf("a path of %d hops; the most is %d", len(t.Path), maxHops)
	}
	for _, channel := range t.Path {
		if err := voucher.CheckChannel(channel); err != nil {
			return ErrInvalidTrace.Wrap(err.Error())
		}
	}
	return nil
}

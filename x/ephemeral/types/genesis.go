package types

import (
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"time"

	"cosmossdk.io/core/address"
	errorsmod "cosmossdk.io/errors"

	"github.com/timebucket/ephemeral/x/ephemeral/internal/text"
)

// DefaultGenesis has the default params and no denoms.
func DefaultGenesis() *GenesisState {
	return &GenesisState{Params: DefaultParams()}
}

// maxListedFaults keeps the error for a huge bad file small.
const maxListedFaults = 1000

// faultFn takes the result of one check, and says whether it passed.
type faultFn func(error) bool

// within puts the name of a part before each of its faults.
func (check faultFn) within(format string, args ...any) faultFn {
	return func(err error) bool { return check(errorsmod.Wrapf(err, format, args...)) }
}

// Validate checks all that can be checked without the other modules' state, in
// time linear in the size of the genesis. Several faults are joined as by
// errors.Join, one to a line.
func (gs GenesisState) Validate(addresses address.Codec) error {
	var faults []error
	unlisted := 0
	gs.validate(addresses, func(err error) bool {
		if err != nil && len(faults) == maxListedFaults {
			unlisted++
		} else if err != nil {
			faults = append(faults, ErrInvalidGenesis.Wrap(err.Error()))
		}
		return err == nil
	})
	if unlisted > 0 {
		faults = append(faults, ErrInvalidGenesis.Wrapf("%d more faults are not listed", unlisted))
	}
	if len(faults) == 1 {
		return faults[0]
	}
	return errors.Join(faults...)
}

func (gs GenesisState) validate(addresses address.Codec, check faultFn) {
	check(gs.Params.Validate())
	if gs.Clock != nil && !validTime(*gs.Clock) {
		check(fmt.Errorf("the clock %s is not from 1970 to 9000", gs.Clock.Format(time.RFC3339)))
	}
	denoms := make(map[string]bool, len(gs.Denoms))
	for _, denom := range gs.Denoms {
		name := denom.Denom.Name
		if denoms[name] {
			check(fmt.Errorf("denom %s appears twice", text.Quote(name)))
		}
		denoms[name] = true
		denom.validate(addresses, gs.Clock, check.within("denom %s", text.Quote(name)))
	}
	for _, rate := range gs.Params.FeeRates {
		if !denoms[rate.Amount.Denom] {
			check(ErrDenomNotFound.Wrapf("fee_rates lists %s", text.Quote(rate.Amount.Denom)))
		}
	}
	seen := make(map[[4]string]bool, len(gs.Receipts))
	for i, receipt := range gs.Receipts {
		check := check.within("receipt %d", i+1)
		check(receipt.validate(addresses, denoms))
		key := [4]string{canonicalAddress(receipt.Signer), receipt.Denom, receipt.Operation, receipt.Reference}
		if seen[key] {
			check(fmt.Errorf("reference %s appears twice", text.Quote(receipt.Reference)))
		}
		seen[key] = true
	}
}

func validTime(t time.Time) bool {
	return t.Unix() >= 0 && t.Unix() <= maxClock
}

func (r Receipt) validate(addresses address.Codec, denoms map[string]bool) error {
	if _, err := text.Address(addresses, "signer", r.Signer); err != nil {
		return err
	}
	if !denoms[r.Denom] {
		return ErrDenomNotFound.Wrap(text.Quote(r.Denom))
	}
	if err := ValidateOperation(r.Operation); err != nil {
		return err
	}
	if err := ValidateReference(r.Reference); err != nil {
		return err
	}
	if _, err := parseDigits(r.Amount, maxTotalBits); err != nil {
		return err
	}
	if digest, err := hex.DecodeString(r.Digest); err != nil || len(digest) != 0 && len(digest) != sha256.Size {
		return fmt.Errorf("the digest %s is not %d bytes in hex", text.Quote(r.Digest), sha256.Size)
	}
	if _, err := text.Address(addresses, "account", r.Account); err != nil && r.Account != "" {
		return err
	}
	if !validTime(r.UsedAt) || !r.ExpiresAt.After(r.UsedAt) || r.UsedAt.Nanosecond()|r.ExpiresAt.Nanosecond() != 0 {
		return fmt.Errorf("used_at %s and expires_at %s are not rising whole seconds from 1970 on",
			r.UsedAt.Format(time.RFC3339Nano), r.ExpiresAt.Format(time.RFC3339Nano))
	}
	return nil
}

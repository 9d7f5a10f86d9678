package types

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/holiman/uint256"

	"cosmossdk.io/core/address"
	errorsmod "cosmossdk.io/errors"
	"cosmossdk.io/math"

	"github.com/timebucket/ephemeral/x/ephemeral/bucket"
	"github.com/timebucket/ephemeral/x/ephemeral/internal/bound"
	"github.com/timebucket/ephemeral/x/ephemeral/internal/text"
	"github.com/timebucket/ephemeral/x/ephemeral/internal/voucher"
)

// maxTotalBits bounds a running total in genesis. Reaching it takes 2^122
// mints, and so does overflowing from it.
const maxTotalBits = 250

// validate skips only the checks that rest on a part which is wrong.
func (g GenesisDenom) validate(addresses address.Codec, clock *time.Time, check faultFn) {
	scheduled := check(g.validateSchedule())
	if !voucher.IsName(g.Denom.Name) {
		g.Denom.validate(addresses, check)
	}
	g.validateAccess(addresses, check)
	g.validateRounds(check)
	if g.Sale != nil {
		_, err := text.Address(addresses, "treasury", g.Sale.Treasury)
		check(err)
		check(g.Sale.ValidatePrices())
	}
	byExpiry, summed := g.sumBooks(addresses, check)
	summed = g.sumHolds(addresses, clock, byExpiry, check) && summed
	if scheduled {
		check(g.addEmptySlots(byExpiry))
	}
	supply := slices.SortedFunc(maps.Values(byExpiry), func(a, b bucket.Record) int { return cmp.Compare(a.Expiry, b.Expiry) })
	g.validateTotals(supply, summed, check)
	if scheduled {
		check(g.validateExpiries(supply, clock))
	}
}

func (g GenesisDenom) validateSchedule() error {
	d := g.Denom
	switch {
	case d.MaxRecords < 2 || d.MaxRecords > MaxRecordsLimit:
		return fmt.Errorf("max_records is %d, not from 2 to %d", d.MaxRecords, MaxRecordsLimit)
	case !voucher.IsName(d.Name):
		return ValidateSchedule(d.TtlSeconds, d.Buckets, d.MaxRecords)
	case d != (Denom{Name: d.Name, MaxRecords: d.MaxRecords}) || len(g.Roles) > 0 || g.Sale != nil || len(g.Holds) > 0:
		return errors.New("a voucher has a name and max_records, but no schedule, admin, controls, metadata, roles or sale, and no holds")
	}
	return nil
}

func (d Denom) validate(addresses address.Codec, check faultFn) {
	check(validateName(addresses, d.Name))
	for _, admin := range []string{d.Admin, d.PendingAdmin} {
		if _, err := text.Address(addresses, "admin", admin); admin != "" {
			check(err)
		}
	}
	if d.Admin == "" && d.PendingAdmin != "" {
		check(errors.New("it has a pending admin but no admin"))
	}
	if d.Paused && !d.Controls.Pausable {
		check(errors.New("it is paused but not pausable"))
	}
	check(d.Metadata.Validate())
}

func validateName(addresses address.Codec, name string) error {
	if err := ValidateDenom(name); err != nil {
		return err
	}
	parts := strings.Split(name, "/")
	if len(parts) > 1 {
		if len(parts) != 3 || parts[0] != ModuleName || parts[1] != strings.ToLower(parts[1]) {
			return ErrInvalidDenom.Wrap("a name is short, a voucher's, or ephemeral/{creator}/{subdenom} with the creator in lower case")
		}
		if _, err := text.Address(addresses, "creator", parts[1]); err != nil {
			return err
		}
	}
	return ValidateSubdenom(parts[len(parts)-1])
}

func (g GenesisDenom) validateAccess(addresses address.Codec, check faultFn) {
	roles := map[Role]addressSet{RoleMinter: {}, RoleBurner: {}, RoleFreezer: {}}
	for _, grant := range g.Roles {
		if check(grant.Role.Validate()) {
			check(roles[grant.Role].add(addresses, grant.Role.Word(), grant.Address))
		}
	}
	if len(g.Frozen) > 0 && !g.Denom.Controls.Freezable {
		check(errors.New("it has frozen accounts but is not freezable"))
	}
	frozen := make(addressSet, len(g.Frozen))
	for _, account := range g.Frozen {
		check(frozen.add(addresses, "frozen account", account))
	}
}

func (g GenesisDenom) validateRounds(check faultFn) {
	seen := make(map[string]bool, len(g.Rounds))
	for _, round := range g.Rounds {
		check := check.within("the round %s", text.Quote(round.Name))
		check(cmp.Or(ValidateReference(round.Name), ValidateReference(round.Mark)))
		if seen[round.Name] {
			check(errors.New("it appears twice"))
		}
		seen[round.Name] = true
	}
}

// addressSet finds repeats by their bytes, since an address has two spellings.
type addressSet map[string]struct{}

func (s addressSet) add(addresses address.Codec, field, input string) error {
	addr, err := text.Address(addresses, field, input)
	if err != nil {
		return err
	}
	if _, repeated := s[string(addr)]; repeated {
		return fmt.Errorf("%s %s appears twice", field, input)
	}
	s[string(addr)] = struct{}{}
	return nil
}

// sumBooks checks each book and escrow. It returns the supply per expiry, and
// whether that counts them all.
func (g GenesisDenom) sumBooks(addresses address.Codec, check faultFn) (map[int64]bucket.Record, bool) {
	holders := make(addressSet, len(g.Books))
	supply, summed := map[int64]bucket.Record{}, true
	for _, entry := range g.Books {
		owner := entry.Address
		if !check(holders.add(addresses, "holder", owner)) {
			owner = text.Quote(owner)
		}
		summed = check(g.addBook(supply, owner, entry.Records)) && summed
	}
	channels := make(map[string]bool, len(g.Escrows))
	for _, entry := range g.Escrows {
		owner := entry.Channel
		if !check(voucher.CheckChannel(owner)) {
			owner = text.Quote(owner)
		}
		if channels[owner] {
			check(fmt.Errorf("the escrow of %s appears twice", owner))
		}
		channels[owner] = true
		summed = check(g.addBook(supply, owner, entry.Records)) && summed
	}
	return supply, summed
}

func (g GenesisDenom) addBook(supply map[int64]bucket.Record, owner string, records []UnixRecord) error {
	book, err := ParseBook(records)
	if err != nil {
		return errorsmod.Wrapf(err, "the book of %s", owner)
	}
	if len(book) > int(g.Denom.MaxRecords) {
		return fmt.Errorf("the book of %s has %d records; max_records is %d", owner, len(book), g.Denom.MaxRecords)
	}
	for _, record := range book {
		sum := supply[record.Expiry].Amount
		if record.Amount.Add(&record.Amount, &sum).BitLen() > bucket.AmountBits {
			return ErrSupplyLimit.Wrapf("the units with expiry %d add up to 2^128 or more", record.Expiry)
		}
		supply[record.Expiry] = record
	}
	return nil
}

func (g GenesisDenom) validateTotals(supply bucket.Book, summed bool, check faultFn) {
	var minted, burned, expired, burnedPermanent math.Int
	parsed := true
	for _, total := range []struct {
		name, digits string
		value        *math.Int
	}{
		{"minted", g.Minted, &minted}, {"burned", g.Burned, &burned},
		{"expired", g.Expired, &expired}, {"burned_permanent", g.BurnedPermanent, &burnedPermanent},
	} {
		var err error
		*total.value, err = ParseTotal(total.digits)
		parsed = check(errorsmod.Wrap(err, total.name)) && parsed
	}
	if !parsed {
		return
	}
	sum := supply.Sum()
	if held := toInt(&sum); summed && !minted.Equal(held.Add(burned).Add(expired)) {
		check(fmt.Errorf("minted is %s, but the books hold %s, burned is %s and expired is %s", minted, held, burned, expired))
	}
	if burnedPermanent.GT(burned) {
		check(fmt.Errorf("burned_permanent is %s, more than burned (%s)", burnedPermanent, burned))
	}
}

func toInt(n *uint256.Int) math.Int { return math.NewIntFromBigIntMut(n.ToBig()) }

func (g GenesisDenom) validateExpiries(supply bucket.Book, clock *time.Time) error {
	now := time.Unix(0, 0)
	if clock != nil {
		now = *clock
	} else if len(supply) > 0 {
		return errors.New("it has books, so genesis needs a clock")
	}
	latest := g.LatestExpiry
	for _, record := range supply {
		if record.Expiry == bucket.Never {
			continue
		}
		latest = max(latest, record.Expiry)
		// The ledger marks a slot with one more unit.
		marked := new(uint256.Int).AddUint64(&record.Amount, 1)
		if g.Denom.Adaptive && record.Expiry%g.Denom.Schedule().Width() != 0 && marked.BitLen() > bucket.AmountBits {
			return ErrSupplyLimit.Wrapf("the units in the slot %d add up to 2^128-1", record.Expiry)
		}
	}
	if limit := now.Unix() + 2*MaxTTLSeconds; g.LatestExpiry < 0 || latest > limit {
		return ErrInvalidExpiry.Wrapf("latest_expiry is %d and the latest of all is %d; no mint by the clock could be outside 0 to %d",
			g.LatestExpiry, latest, limit)
	}
	need := len(supply)
	if !voucher.IsName(g.Denom.Name) {
		need = bound.Need(g.Denom.Schedule(), now, supply, g.Denom.Controls.AllowPermanent)
	}
	if need > int(g.Denom.MaxRecords) {
		return ErrRecordLimit.Wrapf("its schedule and expiries need %d records; max_records is %d", need, g.Denom.MaxRecords)
	}
	return nil
}

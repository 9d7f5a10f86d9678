package types

import (
	"errors"
	"fmt"
	"time"

	"cosmossdk.io/core/address"

	"github.com/timebucket/ephemeral/x/ephemeral/bucket"
	"github.com/timebucket/ephemeral/x/ephemeral/internal/text"
)

// sumHolds checks each hold, adds its records to supply, and says whether that
// counts them all.
func (g GenesisDenom) sumHolds(addresses address.Codec, clock *time.Time, supply map[int64]bucket.Record, check faultFn) bool {
	if len(g.Holds) > 0 && clock == nil {
		return check(errors.New("it has holds, so genesis needs a clock"))
	}
	ids, open, summed := map[[2]string]bool{}, map[[2]string]int{}, true
	for _, hold := range g.Holds {
		check := check.within("the hold %s", text.Quote(hold.Id))
		holder, holderErr := text.Address(addresses, "holder", hold.Holder)
		captor, captorErr := text.Address(addresses, "captor", hold.Captor)
		if check(holderErr) && check(captorErr) {
			id, pair := [2]string{string(captor), hold.Id}, [2]string{string(captor), string(holder)}
			if ids[id] {
				check(fmt.Errorf("%s has two with that id", hold.Captor))
			}
			ids[id] = true
			open[pair]++
			if open[pair] == MaxHolds+1 {
				check(ErrHoldLimit.Wrapf("%s has more than %d on %s", hold.Captor, MaxHolds, hold.Holder))
			}
		}
		check(hold.validate(clock.Unix()))
		if len(hold.Records) > 0 {
			summed = check(g.addBook(supply, "the hold", hold.Records)) && summed
		}
	}
	return summed
}

func (h GenesisHold) validate(now int64) error {
	if err := ValidateHoldID(h.Id); err != nil {
		return err
	}
	if latest := now + 1 + MaxHoldSeconds; h.Deadline < 1 || h.Deadline > latest {
		return ErrInvalidHold.Wrapf("its deadline is %d, not from 1 to %d", h.Deadline, latest)
	}
	if len(h.Records) > 0 && !h.Records[0].Permanent && h.Records[0].ExpiresAt <= now {
		return ErrInvalidExpiry.Wrapf("its first record lapsed at %d, so belongs in lapsed", h.Records[0].ExpiresAt)
	}
	lapsed, err := h.LapsedBook()
	if len(lapsed) > 0 && lapsed[len(lapsed)-1].Expiry > now {
		return ErrInvalidExpiry.Wrapf("its last lapsed record is still live at the clock (%d)", now)
	}
	return err
}

// LapsedBook checks a hold's lapsed records and gives them as a book. A top-up
// leaves a hold max_records of each kind, and then its live ones can lapse too.
func (h GenesisHold) LapsedBook() (bucket.Book, error) {
	if len(h.Lapsed) == 0 {
		return nil, nil
	}
	return parseBook(h.Lapsed, 2*MaxRecordsLimit-len(h.Records))
}

// addEmptySlots checks the empty slots, and adds them to supply with no amount.
func (g GenesisDenom) addEmptySlots(supply map[int64]bucket.Record) error {
	if len(g.EmptySlots) > 0 && !g.Denom.Adaptive {
		return errors.New("it has empty slots but is not adaptive")
	}
	width, last := g.Denom.Schedule().Width(), int64(0)
	for _, expiry := range g.EmptySlots {
		if _, taken := supply[expiry]; taken || expiry <= last || expiry > maxExpiry || expiry%width == 0 {
			return ErrInvalidExpiry.Wrapf("the empty slot %d must be off the grid, later than the one before, and in no book", expiry)
		}
		supply[expiry], last = bucket.Record{Expiry: expiry}, expiry
	}
	return nil
}

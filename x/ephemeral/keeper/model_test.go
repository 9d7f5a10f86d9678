package keeper_test

import (
	"cmp"
	"maps"
	"math"
	"slices"
	"strconv"
	"time"

	errorsmod "cosmossdk.io/errors"

	sdkerrors "github.com/cosmos/cosmos-sdk/types/errors"

	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// The model restates the rules as naively as it can, and shares no code with
// the module: it keeps every deposit apart, and counts where the module divides.

const never = math.MaxInt64

// lot is what is left of one deposit in one account. Its expiry never changes.
type lot struct {
	holder         string
	amount, expiry int64
}

type lots []lot

// perExpiry adds lots up as a book would hold them.
func (ls lots) perExpiry() map[int64]int64 {
	sums := map[int64]int64{}
	for _, l := range ls {
		sums[l.expiry] += l.amount
	}
	return sums
}

func (ls lots) records() (out []types.UnixRecord) {
	sums := ls.perExpiry()
	for _, expiry := range slices.Sorted(maps.Keys(sums)) {
		record := types.UnixRecord{Amount: strconv.FormatInt(sums[expiry], 10), Permanent: expiry == never}
		if !record.Permanent {
			record.ExpiresAt = expiry
		}
		out = append(out, record)
	}
	return out
}

func (ls lots) sum() (total int64) {
	for _, l := range ls {
		total += l.amount
	}
	return total
}

func (ls lots) where(keep func(lot) bool) lots {
	return slices.DeleteFunc(slices.Clone(ls), func(l lot) bool { return !keep(l) })
}

func (ls lots) of(holder string) lots {
	return ls.where(func(l lot) bool { return l.holder == holder })
}

// model is one denom.
type model struct {
	name         string
	now          time.Time
	ttl, buckets int64
	maxRecords   int
	controls     types.Controls
	paused       bool
	frozen       map[string]bool
	references   map[string]time.Time // when each is free again

	live, burned    lots
	minted, expired int64
	// burnedTimed and burnedPermanent are net of refunds.
	burnedTimed, burnedPermanent, latestExpiry int64

	// unannounced and unpruned have lapsed, and await their events.
	unannounced, unpruned lots
	// widened is set once a schedule change or refund has lifted the k+1 bound.
	widened bool
	// peakMaxRecords also bounds a book that nothing has touched for a while.
	peakMaxRecords int
}

func (m *model) clone() *model {
	copied := *m
	copied.frozen, copied.references = maps.Clone(m.frozen), maps.Clone(m.references)
	copied.live, copied.burned = slices.Clone(m.live), slices.Clone(m.burned)
	return &copied
}

func (m *model) width() int64 {
	w := int64(1)
	for w*m.buckets < m.ttl {
		w++
	}
	return w
}

// edge is the first bucket edge at or after t.
func (m *model) edge(t time.Time) int64 {
	e, w := t.Unix(), m.width()
	for e%w != 0 || time.Unix(e, 0).Before(t) {
		e++
	}
	return e
}

func (m *model) expiryAfter(seconds int64) int64 {
	return m.edge(m.now.Add(time.Duration(seconds) * time.Second))
}

func (m *model) lapsed(expiry int64) bool {
	return expiry != never && !time.Unix(expiry, 0).After(m.now)
}

func (m *model) advance(now time.Time) {
	m.now = now
	gone := m.live.where(func(l lot) bool { return m.lapsed(l.expiry) })
	m.live = m.live.where(func(l lot) bool { return !m.lapsed(l.expiry) })
	m.expired += gone.sum()
	m.unannounced, m.unpruned = append(m.unannounced, gone...), append(m.unpruned, gone...)
}

// checkRule is the rule that bounds every book.
func (m *model) checkRule() *errorsmod.Error {
	need, expiries := 1, m.live.perExpiry()
	for covered := int64(0); covered < m.ttl; covered += m.width() {
		need++
	}
	for expiry := range expiries {
		if expiry != never && (expiry%m.width() != 0 || expiry > m.expiryAfter(m.ttl)) {
			need++
		}
	}
	if m.controls.AllowPermanent || expiries[never] > 0 {
		need++
	}
	return failIf(need > m.maxRecords, types.ErrRecordLimit)
}

func failIf(condition bool, err *errorsmod.Error) *errorsmod.Error {
	if condition {
		return err
	}
	return nil
}

func (m *model) active(holder string) *errorsmod.Error {
	return cmp.Or(failIf(m.paused, types.ErrPaused), failIf(m.frozen[holder], types.ErrFrozen))
}

func (m *model) useReference(operation, signer, reference string, seconds int64) *errorsmod.Error {
	if reference == "" {
		return nil
	}
	key := operation + signer + reference
	if m.now.Before(m.references[key]) {
		return types.ErrDuplicateReference
	}
	free := m.now.Truncate(time.Second)
	for free.Before(m.now.Add(time.Duration(seconds) * time.Second)) {
		free = free.Add(time.Second)
	}
	m.references[key] = free
	return nil
}

func (m *model) mint(row types.MintRow) (lots, *errorsmod.Error) {
	l := lot{row.Recipient, number(row.Amount).Int64(), m.expiryAfter(cmp.Or(row.TtlSeconds, m.ttl))}
	invalid := row.TtlSeconds > m.ttl
	if row.ExpiresAt != 0 {
		invalid = m.lapsed(row.ExpiresAt) || row.ExpiresAt > l.expiry
		l.expiry = m.edge(time.Unix(row.ExpiresAt, 0))
	}
	if row.Permanent {
		l.expiry = never
	} else {
		m.latestExpiry = max(m.latestExpiry, l.expiry)
	}
	m.live, m.minted = append(m.live, l), m.minted+l.amount
	return lots{l}, cmp.Or(failIf(invalid, types.ErrInvalidExpiry),
		failIf(row.Permanent && !m.controls.AllowPermanent, types.ErrControlDisabled), m.active(l.holder))
}

// take removes up to amount, a unit at a time and oldest first. only, unless
// zero, is the one expiry to take from.
func (m *model) take(holder string, amount, only int64) (taken lots) {
	slices.SortStableFunc(m.live, func(a, b lot) int { return cmp.Compare(a.expiry, b.expiry) })
	for i := range m.live {
		for l := &m.live[i]; l.holder == holder && (only == 0 || l.expiry == only) && l.amount > 0 && amount > 0; amount-- {
			l.amount--
			taken = append(taken, lot{holder, 1, l.expiry})
		}
	}
	m.live = m.live.where(func(l lot) bool { return l.amount > 0 })
	return taken
}

func (m *model) burn(holder string, amount, only int64, upTo bool) (lots, *errorsmod.Error) {
	taken := m.take(holder, amount, only)
	permanent := taken.perExpiry()[never]
	m.burned = append(m.burned, taken...)
	m.burnedTimed, m.burnedPermanent = m.burnedTimed+taken.sum()-permanent, m.burnedPermanent+permanent
	return taken, failIf(taken.sum() < amount && !upTo, sdkerrors.ErrInsufficientFunds)
}

func (m *model) transfer(sender, recipient string, amount, minExpiry int64) (lots, *errorsmod.Error) {
	taken := m.take(sender, amount, 0)
	for _, l := range taken {
		m.live = append(m.live, lot{recipient, l.amount, l.expiry})
	}
	err := cmp.Or(failIf(m.controls.NonTransferable, types.ErrNonTransferable), m.active(sender), m.active(recipient),
		failIf(taken.sum() < amount, sdkerrors.ErrInsufficientFunds),
		failIf(slices.ContainsFunc(taken, func(l lot) bool { return l.expiry < minExpiry }), types.ErrExpiresTooSoon))
	if sender == recipient {
		return nil, err
	}
	return taken, err
}

func (m *model) refund(recipient string, asked lots) (lots, *errorsmod.Error) {
	var given lots
	late := false
	for _, l := range asked.where(func(l lot) bool { return !m.lapsed(l.expiry) }) {
		given = append(given, lot{recipient, l.amount, l.expiry})
		if l.expiry == never {
			m.burnedPermanent -= l.amount
		} else {
			m.burnedTimed -= l.amount
			late = late || l.expiry > m.latestExpiry
			m.widened = m.widened || l.expiry%m.width() != 0
		}
	}
	if len(given) == 0 {
		return nil, failIf(m.paused, types.ErrPaused)
	}
	m.live = append(m.live, given...)
	return given, cmp.Or(m.active(recipient), failIf(late, types.ErrInvalidExpiry),
		failIf(m.burnedTimed < 0 || m.burnedPermanent < 0, types.ErrRefundLimit), m.checkRule())
}

func (m *model) setSchedule(ttl, buckets int64, maxRecords int) *errorsmod.Error {
	m.ttl, m.buckets, m.maxRecords, m.widened = ttl, cmp.Or(buckets, m.buckets), maxRecords, true
	m.peakMaxRecords = max(m.peakMaxRecords, maxRecords)
	return cmp.Or(failIf(m.buckets >= int64(maxRecords), types.ErrInvalidSchedule), m.checkRule())
}

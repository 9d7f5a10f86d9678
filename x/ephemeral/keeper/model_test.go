package keeper_test

import (
	"cmp"
	"fmt"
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

// without removes up to amount of a holder's units that suit, a unit at a time
// and oldest first.
func (ls lots) without(holder string, amount int64, suits func(lot) bool) (rest, taken lots) {
	rest = slices.Clone(ls)
	slices.SortStableFunc(rest, func(a, b lot) int { return cmp.Compare(a.expiry, b.expiry) })
	for i := range rest {
		for l := &rest[i]; l.holder == holder && suits(*l) && l.amount > 0 && amount > 0; amount-- {
			l.amount--
			taken = append(taken, lot{holder, 1, l.expiry})
		}
	}
	return rest.where(func(l lot) bool { return l.amount > 0 }), taken
}

type usedReference struct {
	request string
	free    time.Time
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
	references   map[string]usedReference
	adaptive     bool
	slots        map[int64]bool // an adaptive denom's expiries off the grid, with units or not
	holds        map[string]terms
	remembered   lots // lapsed in a hold that is still open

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
	copied.slots, copied.holds = maps.Clone(m.slots), maps.Clone(m.holds)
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

// secondAfter is the first whole second that is this long after now.
func (m *model) secondAfter(seconds int64) int64 {
	t := m.now.Unix()
	for time.Unix(t, 0).Before(m.now) {
		t++
	}
	return t + seconds
}

func (m *model) lapsed(expiry int64) bool {
	return expiry != never && !time.Unix(expiry, 0).After(m.now)
}

func (m *model) advance(now time.Time) {
	m.now = now
	gone := m.live.where(func(l lot) bool { return m.lapsed(l.expiry) })
	m.live = m.live.where(func(l lot) bool { return !m.lapsed(l.expiry) })
	m.expired += gone.sum()
	m.unannounced, m.remembered = append(m.unannounced, gone...), slices.Concat(m.remembered, gone.where(isHeld))
	m.unpruned = append(m.unpruned, gone.where(func(l lot) bool { return !isHeld(l) })...)
	maps.DeleteFunc(m.slots, func(expiry int64, _ bool) bool { return m.lapsed(expiry) })
}

// bound is the most live records in a book.
func (m *model) bound() int {
	if m.widened {
		return m.maxRecords
	}
	return int(m.buckets) + 2
}

func (m *model) gridSlots() int {
	slots := 1
	for covered := int64(0); covered < m.ttl; covered += m.width() {
		slots++
	}
	return slots
}

// offSchedule also brings the slots up to date with the units and the schedule.
func (m *model) offSchedule() map[int64]bool {
	off := map[int64]bool{}
	for _, l := range m.live {
		if l.expiry != never && (l.expiry%m.width() != 0 || l.expiry > m.expiryAfter(m.ttl)) {
			off[l.expiry], m.slots[l.expiry] = true, true
		}
	}
	maps.DeleteFunc(m.slots, func(expiry int64, _ bool) bool { return !m.adaptive || expiry%m.width() == 0 })
	maps.Copy(off, m.slots)
	return off
}

// checkRule is the rule that bounds every book.
func (m *model) checkRule() *errorsmod.Error {
	need := m.gridSlots() + len(m.offSchedule())
	if m.controls.AllowPermanent || m.live.perExpiry()[never] > 0 {
		need++
	}
	return failIf(need > m.maxRecords, types.ErrRecordLimit)
}

func (m *model) spareSlots() (spare, free int64) {
	if !m.adaptive {
		return 0, 0
	}
	spare = int64(max(0, m.maxRecords-m.gridSlots()-1))
	return spare, max(0, spare-int64(len(m.offSchedule())))
}

func (m *model) checkLifetime(row types.MintRow) *errorsmod.Error {
	return cmp.Or(failIf(row.Permanent && !m.controls.AllowPermanent, types.ErrControlDisabled),
		failIf(row.TtlSeconds > m.ttl || row.ExpiresAt != 0 && (m.lapsed(row.ExpiresAt) || row.ExpiresAt > m.expiryAfter(m.ttl)),
			types.ErrInvalidExpiry))
}

func (m *model) wanted(row types.MintRow) int64 {
	return cmp.Or(row.ExpiresAt, m.secondAfter(cmp.Or(row.TtlSeconds, m.ttl)))
}

// place walks on from the time wanted, a second at a time, until it meets a
// slot, an edge or the end of its patience.
func (m *model) place(row types.MintRow) (int64, *errorsmod.Error) {
	wanted, named := m.wanted(row), row.TtlSeconds != 0 || row.ExpiresAt != 0 || row.Exact
	spare, free := m.spareSlots()
	patience := int64(never)
	if named && free > 0 {
		patience = (wanted - m.secondAfter(0)) / free
		if row.Exact || row.ExpiresAt != 0 && free > spare/16 {
			patience = 0
		}
	}
	expiry := wanted
	for expiry%m.width() != 0 && expiry-wanted < patience && (!named || !m.slots[expiry]) {
		expiry++
	}
	m.latestExpiry = max(m.latestExpiry, expiry)
	if expiry%m.width() != 0 {
		m.slots[expiry] = true
	}
	return expiry, failIf(row.Exact && expiry != wanted, types.ErrInexact)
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

// useReference takes a request as text, less the guards that a retry may change.
func (w *world) useReference(m *model, operation, signer string, msg interface{ GetReference() string }) *errorsmod.Error {
	key, request := operation+signer+msg.GetReference(), fmt.Sprintf("%T %[1]v", msg)
	if buy, ok := msg.(*types.MsgBuy); ok {
		request = buy.Recipient + buy.Amount.String()
	}
	switch used := m.references[key]; {
	case msg.GetReference() == "":
	case !m.now.Before(used.free):
		m.references[key] = usedReference{request, time.Unix(m.secondAfter(w.params.ReferenceSeconds), 0)}
	case used.request == request:
		return types.ErrDuplicateReference
	default:
		return types.ErrReferenceConflict
	}
	return nil
}

func (m *model) mint(row types.MintRow) (lots, *errorsmod.Error) {
	l, err := lot{row.Recipient, number(row.Amount).Int64(), never}, m.checkLifetime(row)
	if err == nil && !row.Permanent {
		l.expiry, err = m.place(row)
	}
	m.live, m.minted = append(m.live, l), m.minted+l.amount
	return lots{l}, cmp.Or(m.active(l.holder), err)
}

// take removes up to amount. only, unless zero, is the one expiry to take from.
func (m *model) take(holder string, amount, only int64) (taken lots) {
	m.live, taken = m.live.without(holder, amount, func(l lot) bool { return only == 0 || l.expiry == only })
	return taken
}

func (m *model) burn(holder string, amount, only int64, upTo bool) (lots, *errorsmod.Error) {
	taken := m.take(holder, amount, only)
	permanent := taken.perExpiry()[never]
	m.burned = append(m.burned, taken...)
	m.burnedTimed, m.burnedPermanent = m.burnedTimed+taken.sum()-permanent, m.burnedPermanent+permanent
	return taken, failIf(taken.sum() < amount && !upTo, sdkerrors.ErrInsufficientFunds)
}

func (m *model) transfer(sender, recipient string, amount, minExpiry int64, skip bool) (taken lots, err *errorsmod.Error) {
	m.live, taken = m.live.without(sender, amount, func(l lot) bool { return !skip || l.expiry >= minExpiry })
	for _, l := range taken {
		m.live = append(m.live, lot{recipient, l.amount, l.expiry})
	}
	err = cmp.Or(failIf(m.controls.NonTransferable, types.ErrNonTransferable), m.active(sender), m.active(recipient),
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

func (m *model) setSchedule(msg *types.MsgSetSchedule, maxRecords int) *errorsmod.Error {
	ttl, buckets := cmp.Or(msg.TtlSeconds, m.ttl), cmp.Or(int64(msg.Buckets), m.buckets)
	if m.adaptive && msg.Adaptive == types.AdaptiveOff && ttl == m.ttl && buckets == m.buckets {
		maxRecords = max(maxRecords, m.maxRecords)
	}
	m.adaptive = msg.Adaptive == types.AdaptiveOn || m.adaptive && msg.Adaptive != types.AdaptiveOff
	m.ttl, m.buckets, m.maxRecords, m.widened = ttl, buckets, maxRecords, true
	m.peakMaxRecords = max(m.peakMaxRecords, maxRecords)
	return cmp.Or(failIf(m.buckets >= int64(maxRecords), types.ErrInvalidSchedule), m.checkRule())
}

package keeper_test

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	errorsmod "cosmossdk.io/errors"

	sdkerrors "github.com/cosmos/cosmos-sdk/types/errors"

	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// In the model, a hold is one more holder of lots, named by heldIn.

type terms struct {
	holder   string
	deadline int64
}

func heldIn(id string) string { return "hold " + id }

func isHeld(l lot) bool { return strings.HasPrefix(l.holder, "hold ") }

func (ls lots) to(holder string) (moved lots) {
	for _, l := range ls {
		moved = append(moved, lot{holder, l.amount, l.expiry})
	}
	return moved
}

// unusable is why a hold cannot be topped up or captured, if it cannot.
func (m *model) unusable(id string) *errorsmod.Error {
	t, open := m.holds[id]
	return cmp.Or(failIf(!open, types.ErrHoldNotFound), failIf(m.lapsed(t.deadline), types.ErrHoldOverdue))
}

func (m *model) hold(row types.HoldRow, upTo bool) (lots, *errorsmod.Error) {
	t, open := m.holds[row.Id]
	amount := number(cmp.Or(row.Amount, "0")).Int64()
	switch {
	case amount > 0 && m.frozen[row.Holder]:
		return nil, nil
	case open && t.holder != row.Holder:
		return nil, types.ErrInvalidHold
	case (open || amount == 0 || row.TimeoutSeconds == 0) && m.unusable(row.Id) != nil:
		return nil, failIf(!upTo, m.unusable(row.Id))
	}
	if oldest := m.live.of(row.Holder); amount > 0 && !row.SkipExpiring && slices.ContainsFunc(oldest, func(l lot) bool {
		return l.expiry < row.MinExpiresAt
	}) {
		return nil, cmp.Or(failIf(!upTo && oldest.sum() < amount, sdkerrors.ErrInsufficientFunds), failIf(!upTo, types.ErrExpiresTooSoon))
	}
	var taken lots
	m.live, taken = m.live.without(row.Holder, amount, func(l lot) bool { return l.expiry >= row.MinExpiresAt })
	if open || len(taken) > 0 {
		t.holder = row.Holder
		if row.TimeoutSeconds > 0 {
			t.deadline = m.secondAfter(row.TimeoutSeconds)
		}
		m.holds[row.Id], m.live = t, append(m.live, taken.to(heldIn(row.Id))...)
		if remembered := m.remembered.of(heldIn(row.Id)).records(); len(remembered) > m.maxRecords {
			kept := remembered[len(remembered)-m.maxRecords].ExpiresAt
			m.remembered = m.remembered.where(func(l lot) bool { return l.holder != heldIn(row.Id) || l.expiry >= kept })
		}
	}
	return taken, failIf(taken.sum() < amount && !upTo, sdkerrors.ErrInsufficientFunds)
}

func (m *model) capture(row types.CaptureRow, upTo bool) (burned lots, covered int64, err *errorsmod.Error) {
	if err := m.unusable(row.Id); err != nil {
		return nil, 0, failIf(!upTo, err)
	}
	amount := number(row.Amount).Int64()
	if row.ExpiresAt != 0 && m.lapsed(row.ExpiresAt) {
		var late lots
		m.remembered, late = m.remembered.without(heldIn(row.Id), amount, func(l lot) bool { return l.expiry == row.ExpiresAt })
		covered = late.sum()
	} else {
		burned, _ = m.burn(heldIn(row.Id), amount, row.ExpiresAt, true)
	}
	if !row.KeepOpen {
		m.release(row.Id)
	}
	return burned, covered, failIf(burned.sum()+covered < amount && !upTo, types.ErrHoldExceeded)
}

func (m *model) release(id string) lots {
	back := m.take(heldIn(id), never, 0).to(m.holds[id].holder)
	m.live, m.remembered = append(m.live, back...), m.remembered.where(func(l lot) bool { return l.holder != heldIn(id) })
	delete(m.holds, id)
	return back
}

// isOverdue says that nobody can capture an open hold any more.
func (m *model) isOverdue(id string) bool {
	t, open := m.holds[id]
	return open && (m.lapsed(t.deadline) || !m.controls.Burnable)
}

func (m *model) extend(row types.ExtendRow) (lots, *errorsmod.Error) {
	asked := types.MintRow{TtlSeconds: row.TtlSeconds, ExpiresAt: row.ExpiresAt, Exact: row.Exact}
	if err := m.checkLifetime(asked); err != nil {
		return nil, err
	}
	var moved lots
	m.live, moved = m.live.without(row.Holder, never, func(l lot) bool { return l.expiry < m.wanted(asked) })
	if len(moved) == 0 {
		return nil, nil
	}
	expiry, err := m.place(asked)
	m.live = append(m.live, lot{row.Holder, moved.sum(), expiry})
	return m.live[len(m.live)-1:], err
}

var holdIDs = []string{"x", "y", "z"}

// asCaptor is what stops the admin from holding and capturing.
func (w *world) asCaptor(m *model, operation string, msg interface{ GetReference() string }) *errorsmod.Error {
	return cmp.Or(w.useReference(m, operation, admin, msg), failIf(!m.controls.Burnable, types.ErrControlDisabled), m.active(admin))
}

func (w *world) hold(t *rapid.T) {
	m := w.drawModel(t)
	msg := &types.MsgHold{Sender: admin, Denom: m.name, UpTo: rapid.Bool().Draw(t, "up to"), Reference: w.drawReference(t)}
	for range rapid.IntRange(1, 3).Draw(t, "rows") {
		row := types.HoldRow{
			Holder: drawHolder(t), Id: rapid.SampledFrom(holdIDs).Draw(t, "id"),
			TimeoutSeconds: rapid.Int64Range(1, 3*m.ttl).Draw(t, "timeout"),
		}
		if open, ok := m.holds[row.Id]; ok && !rarely(t, "another holder") {
			row.Holder = open.holder
		}
		row.Amount = fmt.Sprint(drawSpend(t, m, row.Holder))
		if rarely(t, "only the deadline") {
			row.Amount = ""
		} else if rarely(t, "only the amount") {
			row.TimeoutSeconds = 0
		}
		if rarely(t, "an earliest expiry") {
			row.MinExpiresAt, row.SkipExpiring = m.secondAfter(rapid.Int64Range(1, m.ttl).Draw(t, "life")), rapid.Bool().Draw(t, "skip")
		}
		msg.Rows = append(msg.Rows, row)
	}
	w.expect(m, msg, func(m *model) (rows []lots, first *errorsmod.Error) {
		first = w.asCaptor(m, "hold", msg)
		for _, row := range msg.Rows {
			first = cmp.Or(first, failIf(row.Amount != "" && m.frozen[row.Holder] && !msg.UpTo, types.ErrFrozen))
		}
		for _, row := range msg.Rows {
			held, err := m.hold(row, msg.UpTo)
			rows, first = append(rows, held), cmp.Or(first, err)
		}
		return rows, first
	})
}

func (w *world) capture(t *rapid.T) {
	m := w.drawModel(t)
	msg := &types.MsgCapture{Sender: admin, Denom: m.name, UpTo: rapid.Bool().Draw(t, "up to"), Reference: w.drawReference(t)}
	for range rapid.IntRange(1, 3).Draw(t, "rows") {
		row := types.CaptureRow{
			Id: rapid.SampledFrom(append(slices.Sorted(maps.Keys(m.holds)), "x")).Draw(t, "id"), KeepOpen: !rarely(t, "close"),
		}
		row.Amount = fmt.Sprint(drawSpend(t, m, heldIn(row.Id)))
		if named := append(m.remembered.of(heldIn(row.Id)), m.live.of(heldIn(row.Id))...); len(named) > 0 &&
			rapid.Bool().Draw(t, "one expiry") {
			if l := rapid.SampledFrom(named).Draw(t, "lot"); l.expiry != never {
				row.ExpiresAt, row.Amount = l.expiry, fmt.Sprint(rapid.Int64Range(1, 4).Draw(t, "amount"))
			}
		}
		msg.Rows = append(msg.Rows, row)
	}
	var covered []string
	res := w.expect(m, msg, func(m *model) (rows []lots, first *errorsmod.Error) {
		first = w.asCaptor(m, "capture", msg)
		for _, row := range msg.Rows {
			burned, late, err := m.capture(row, msg.UpTo)
			rows, covered, first = append(rows, burned), append(covered, fmt.Sprint(late)), cmp.Or(first, err)
		}
		return rows, first
	})
	if res, ok := res.(*types.MsgCaptureResponse); ok {
		require.Equal(t, covered, column(res.Results, func(r types.CaptureResult) string { return r.Covered }))
		w.outcomes["covered"] = w.outcomes["covered"] || slices.Max(covered) != "0"
	}
}

func (w *world) release(t *rapid.T) {
	m, id := w.drawModel(t), rapid.SampledFrom(holdIDs).Draw(t, "id")
	msg := &types.MsgRelease{
		Sender: rapid.SampledFrom([]string{admin, dave}).Draw(t, "sender"), Denom: m.name,
		Rows: []types.ReleaseRow{{Id: id, Captor: admin}},
	}
	w.expect(m, msg, func(m *model) ([]lots, *errorsmod.Error) {
		_, open := m.holds[id]
		err := cmp.Or(failIf(!open, types.ErrHoldNotFound), failIf(msg.Sender != admin && !m.isOverdue(id), sdkerrors.ErrUnauthorized))
		return []lots{m.release(id)}, err
	})
}

func (w *world) extend(t *rapid.T) {
	m := w.drawModel(t)
	msg := &types.MsgExtend{Sender: admin, Denom: m.name, Reference: w.drawReference(t)}
	for range rapid.IntRange(1, 3).Draw(t, "rows") {
		row := w.drawMintRow(t, m)
		msg.Rows = append(msg.Rows, types.ExtendRow{
			Holder: row.Recipient, TtlSeconds: row.TtlSeconds, ExpiresAt: row.ExpiresAt, Exact: row.Exact,
		})
	}
	w.expect(m, msg, func(m *model) (rows []lots, first *errorsmod.Error) {
		first = cmp.Or(w.useReference(m, "extend", admin, msg), m.active(admin))
		var frozen *errorsmod.Error
		for _, row := range msg.Rows {
			moved, err := m.extend(row)
			rows, first = append(rows, slices.Clone(moved)), cmp.Or(first, err)
			frozen = cmp.Or(frozen, failIf(len(moved) > 0 && m.frozen[row.Holder], types.ErrFrozen))
		}
		return rows, cmp.Or(first, frozen, failIf(len(slices.Concat(rows...)) == 0, types.ErrNothingToExtend))
	})
}

// compareHolds also checks minted = balances + held + burned + expired, from
// the lists and not from the supply's own sums.
func (w *world) compareHolds(m *model) {
	want, got, listed := map[string]string{}, map[string]string{}, int64(0)
	for id, t := range m.holds {
		want[id] = fmt.Sprint(t.holder, time.Unix(t.deadline, 0).UTC(), show(m.live.of(heldIn(id)).records()),
			" ", show(m.remembered.of(heldIn(id)).records()))
	}
	for _, h := range ask[types.QueryHoldsResponse](w.chain, &types.QueryHoldsRequest{Denom: m.name}).Holds {
		got[h.Id], listed = fmt.Sprint(h.Holder, h.Deadline, show(unix(h.Records)), " ", show(unix(h.Lapsed))), listed+h.Amount.Int64()
		require.LessOrEqual(w.t, len(h.Records), m.bound())
	}
	require.Equal(w.t, want, got)
	supply := ask[types.QuerySupplyResponse](w.chain, &types.QuerySupplyRequest{Denom: m.name}).Supply
	require.Equal(w.t, listed, supply.Held.Int64())
	for _, holder := range worldHolders {
		held := m.live.where(func(l lot) bool { return isHeld(l) && m.holds[l.holder[len("hold "):]].holder == holder }).sum()
		for _, h := range ask[types.QueryWalletResponse](w.chain, &types.QueryWalletRequest{Address: holder}).Holdings {
			if h.Denom == m.name {
				listed, held = listed+h.Amount.Int64(), held-h.Held.Int64()
			}
		}
		require.Zero(w.t, held, "the wallet of %s", castName(holder))
	}
	require.Equal(w.t, supply.Minted.Int64(), listed+supply.Burned.Int64()+supply.Expired.Int64())
}

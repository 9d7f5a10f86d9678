package keeper_test

import (
	"cmp"
	"fmt"
	"time"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	errorsmod "cosmossdk.io/errors"

	sdk "github.com/cosmos/cosmos-sdk/types"

	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// rarely is true about one time in five. rapid favours the ends of a range.
func rarely(t *rapid.T, label string) bool { return rapid.IntRange(0, 4).Draw(t, label) == 3 }

func drawHolder(t *rapid.T) string { return rapid.SampledFrom(worldHolders).Draw(t, "holder") }

func (w *world) drawModel(t *rapid.T) *model {
	return w.models[rapid.IntRange(0, len(w.models)-1).Draw(t, "denom")]
}

func (w *world) drawReference(t *rapid.T) string {
	if !w.extended {
		return ""
	}
	return rapid.SampledFrom([]string{"", "", "a", "b"}).Draw(t, "reference")
}

// drawSpend reaches one unit, the whole balance, and one more than that.
func drawSpend(t *rapid.T, m *model, holder string) int64 {
	return rapid.Int64Range(1, m.live.of(holder).sum()+1).Draw(t, "amount")
}

// drawTime reaches from just lapsed to just past a full lifetime.
func drawTime(t *rapid.T, m *model) int64 {
	return rapid.Int64Range(m.now.Unix(), max(m.expiryAfter(m.ttl), m.latestExpiry)+1).Draw(t, "time")
}

// wait favours the instants around a bucket's edge.
func (w *world) wait(t *rapid.T) {
	m := w.drawModel(t)
	toEdge := time.Unix(m.edge(m.now.Add(time.Nanosecond)), 0).Sub(m.now)
	w.pass(rapid.SampledFrom([]time.Duration{
		toEdge, toEdge - 1, toEdge + 1, 0, 1, time.Second, time.Duration(m.ttl) * time.Second / 3, time.Duration(m.ttl) * time.Second,
	}).Draw(t, "wait"))
}

// drip mints into bucket after bucket, which fills books.
func (w *world) drip(t *rapid.T) {
	m, holder := w.drawModel(t), drawHolder(t)
	for range rapid.Int64Range(1, m.buckets+2).Draw(t, "buckets") {
		w.pass(time.Duration(m.width()) * time.Second)
		w.mintRow(m, types.MintRow{Recipient: holder, Amount: "1"}, "")
	}
}

func (w *world) drawMintRow(t *rapid.T, m *model) types.MintRow {
	row := types.MintRow{Recipient: drawHolder(t), Amount: fmt.Sprint(rapid.IntRange(1, 20).Draw(t, "amount"))}
	if w.extended {
		switch rapid.SampledFrom([]string{"full", "ttl", "expires_at", "permanent"}).Draw(t, "lifetime") {
		case "ttl":
			row.TtlSeconds = rapid.Int64Range(1, m.ttl+1).Draw(t, "ttl")
		case "expires_at":
			row.ExpiresAt = drawTime(t, m)
		case "permanent":
			row.Permanent = true
		}
		row.Exact = rarely(t, "exact")
	}
	return row
}

func (w *world) mint(t *rapid.T) {
	m := w.drawModel(t)
	w.mintRow(m, w.drawMintRow(t, m), w.drawReference(t))
}

func (w *world) mintRow(m *model, row types.MintRow, reference string) {
	msg := &types.MsgMint{
		Sender: admin, Recipient: row.Recipient, Amount: sdk.Coin{Denom: m.name, Amount: number(row.Amount)},
		TtlSeconds: row.TtlSeconds, ExpiresAt: row.ExpiresAt, Permanent: row.Permanent, Exact: row.Exact, Reference: reference,
	}
	w.expect(m, msg, func(m *model) ([]lots, *errorsmod.Error) {
		minted, err := m.mint(row)
		if err == nil && row.ExpiresAt == 0 && !row.Permanent {
			extra := time.Unix(minted[0].expiry, 0).Sub(m.now) - time.Duration(cmp.Or(row.TtlSeconds, m.ttl))*time.Second
			require.True(w.t, 0 <= extra && extra < time.Duration(m.width())*time.Second, "a unit outlives its TTL by %s", extra)
		}
		return []lots{minted}, cmp.Or(w.useReference(m, "mint", admin, msg), err)
	})
}

func (w *world) mintBatch(t *rapid.T) {
	m := w.drawModel(t)
	msg := &types.MsgMintBatch{Sender: admin, Denom: m.name, Reference: w.drawReference(t)}
	for range rapid.IntRange(1, 4).Draw(t, "rows") {
		msg.Rows = append(msg.Rows, w.drawMintRow(t, m))
	}
	w.expect(m, msg, func(m *model) (rows []lots, first *errorsmod.Error) {
		first = w.useReference(m, "mint", admin, msg)
		for _, row := range msg.Rows {
			first = cmp.Or(first, m.active(row.Recipient))
		}
		for _, row := range msg.Rows {
			minted, err := m.mint(row)
			rows, first = append(rows, minted), cmp.Or(first, err)
		}
		return rows, first
	})
}

func (w *world) buy(t *rapid.T) {
	m, amount := w.drawModel(t), rapid.Int64Range(1, 20).Draw(t, "amount")
	msg := &types.MsgBuy{
		Sender: drawHolder(t), Recipient: drawHolder(t), Amount: coin(amount, m.name), Reference: w.drawReference(t),
		MaxPayment: coin(2*amount+rapid.Int64Range(-1, 2).Draw(t, "margin"), stake), MinExpiresAt: drawTime(t, m),
	}
	takings, minted := w.stake(dave), m.minted
	w.expect(m, msg, func(m *model) ([]lots, *errorsmod.Error) {
		bought, err := m.mint(types.MintRow{Recipient: msg.Recipient, Amount: fmt.Sprint(amount)})
		return []lots{bought}, cmp.Or(w.useReference(m, "buy", msg.Sender, msg),
			failIf(msg.MaxPayment.Amount.Int64() < 2*amount, types.ErrPriceTooHigh), m.active(msg.Sender), err,
			failIf(bought[0].expiry < msg.MinExpiresAt, types.ErrExpiresTooSoon))
	})
	require.Equal(t, 2*(m.minted-minted), w.stake(dave)-takings)
}

func (w *world) transfer(t *rapid.T) {
	m, sender := w.drawModel(t), drawHolder(t)
	msg := &types.MsgTransfer{Sender: sender, Recipient: drawHolder(t), Amount: coin(drawSpend(t, m, sender), m.name)}
	if w.extended && rarely(t, "min expiry") {
		msg.MinExpiresAt, msg.SkipExpiring = drawTime(t, m), rapid.Bool().Draw(t, "skip")
	}
	w.expect(m, msg, func(m *model) ([]lots, *errorsmod.Error) {
		moved, err := m.transfer(sender, msg.Recipient, msg.Amount.Amount.Int64(), msg.MinExpiresAt, msg.SkipExpiring)
		return []lots{moved}, err
	})
}

func (w *world) burn(t *rapid.T) {
	m, sender := w.drawModel(t), drawHolder(t)
	msg := &types.MsgBurn{Sender: sender, Amount: coin(drawSpend(t, m, sender), m.name), Reference: w.drawReference(t)}
	w.expect(m, msg, func(m *model) ([]lots, *errorsmod.Error) {
		burned, err := m.burn(sender, msg.Amount.Amount.Int64(), 0, false)
		return []lots{burned}, cmp.Or(w.useReference(m, "burn", sender, msg), m.active(sender), err)
	})
}

func (w *world) burnFrom(t *rapid.T) {
	m := w.drawModel(t)
	msg := &types.MsgBurnFrom{Sender: admin, Denom: m.name, UpTo: rapid.Bool().Draw(t, "up to"), Reference: w.drawReference(t)}
	for range rapid.IntRange(1, 4).Draw(t, "rows") {
		holder := drawHolder(t)
		row := types.BurnRow{Holder: holder, Amount: fmt.Sprint(drawSpend(t, m, holder))}
		if len(m.live) > 0 && rapid.Bool().Draw(t, "one expiry") {
			record := rapid.SampledFrom(m.live.records()).Draw(t, "record")
			row.ExpiresAt, row.Permanent = record.ExpiresAt, record.Permanent
		}
		msg.Rows = append(msg.Rows, row)
	}
	w.expect(m, msg, func(m *model) (rows []lots, first *errorsmod.Error) {
		first = cmp.Or(w.useReference(m, "burn", admin, msg),
			failIf(!m.controls.Burnable, types.ErrControlDisabled), failIf(m.paused, types.ErrPaused))
		for _, row := range msg.Rows {
			if row.Permanent {
				row.ExpiresAt = never
			}
			burned, err := m.burn(row.Holder, number(row.Amount).Int64(), row.ExpiresAt, msg.UpTo)
			rows, first = append(rows, burned), cmp.Or(first, err)
		}
		return rows, first
	})
}

// refund mixes units that were really burned with expiries made up.
func (w *world) refund(t *rapid.T) {
	m := w.drawModel(t)
	var asked lots
	for range rapid.IntRange(1, 4).Draw(t, "records") {
		if len(m.burned) > 0 && rapid.Bool().Draw(t, "was burned") {
			asked = append(asked, m.burned[len(m.burned)-rapid.IntRange(1, len(m.burned)).Draw(t, "units ago")])
		} else {
			asked = append(asked, lot{amount: 1, expiry: drawTime(t, m)})
		}
	}
	msg := &types.MsgRefund{Sender: admin, Recipient: drawHolder(t), Denom: m.name, Records: asked.records(), Reference: w.drawReference(t)}
	w.expect(m, msg, func(m *model) ([]lots, *errorsmod.Error) {
		given, err := m.refund(msg.Recipient, asked)
		return []lots{given}, cmp.Or(w.useReference(m, "refund", admin, msg), err)
	})
}

func (w *world) prune(t *rapid.T) {
	m, holder := w.drawModel(t), drawHolder(t)
	lapsed := m.unpruned.of(holder)
	res := reply[types.MsgPruneResponse](w.chain, &types.MsgPrune{Sender: dave, Denom: m.name, Holders: []string{holder}})
	require.Equal(t, &types.MsgPruneResponse{Records: uint32(len(lapsed.records())), Amount: fmt.Sprint(lapsed.sum())}, res)
	w.crossOffEvents()
	require.Empty(t, m.unpruned.of(holder))
}

func (w *world) setSchedule(t *rapid.T) {
	m := w.drawModel(t)
	msg := &types.MsgSetSchedule{
		Sender: admin, Denom: m.name,
		TtlSeconds: rapid.Int64Range(1, 200).Draw(t, "ttl"), Buckets: rapid.Uint32Range(0, w.params.MaxRecords).Draw(t, "buckets"),
		Adaptive: types.Adaptive(rapid.Int32Range(0, 2).Draw(t, "adaptive")),
	}
	if msg.Adaptive != types.AdaptiveUnspecified && rapid.Bool().Draw(t, "same grid") {
		msg.TtlSeconds, msg.Buckets = 0, 0
	}
	w.expect(m, msg, func(m *model) ([]lots, *errorsmod.Error) {
		return nil, m.setSchedule(msg, int(w.params.MaxRecords))
	})
}

// control freezes, pauses, or now and then gives up a power.
func (w *world) control(t *rapid.T) {
	m, holder, on := w.drawModel(t), drawHolder(t), rarely(t, "on")
	switch {
	case rarely(t, "renounce"):
		var dropped types.Controls
		which := rapid.IntRange(0, 4).Draw(t, "control")
		field := func(c *types.Controls) *bool {
			return []*bool{&c.AllowPermanent, &c.NonTransferable, &c.Freezable, &c.Pausable, &c.Burnable}[which]
		}
		*field(&dropped) = true
		w.expect(m, &types.MsgRenounceControls{Sender: admin, Denom: m.name, Controls: dropped}, func(m *model) ([]lots, *errorsmod.Error) {
			had := *field(&m.controls)
			*field(&m.controls) = false
			m.paused = m.paused && m.controls.Pausable
			if !m.controls.Freezable {
				clear(m.frozen)
			}
			return nil, failIf(!had, types.ErrControlDisabled)
		})
	case rapid.Bool().Draw(t, "pause"):
		w.expect(m, &types.MsgSetPaused{Sender: admin, Denom: m.name, Paused: on}, func(m *model) ([]lots, *errorsmod.Error) {
			m.paused = on
			return nil, failIf(!m.controls.Pausable, types.ErrControlDisabled)
		})
	default:
		w.expect(m, &types.MsgSetFrozen{Sender: admin, Denom: m.name, Holder: holder, Frozen: on},
			func(m *model) ([]lots, *errorsmod.Error) {
				m.frozen[holder] = on
				return nil, failIf(!m.controls.Freezable, types.ErrControlDisabled)
			})
	}
}

// changeParams keeps max_records tight, and often leaves the sweep behind.
func (w *world) changeParams(t *rapid.T) {
	w.params.MaxRecords = rapid.SampledFrom([]uint32{8, 3, 5, 12, 24, 40}).Draw(t, "max_records")
	w.params.SweepRecords = rapid.SampledFrom([]uint32{1, 4, 1000}).Draw(t, "sweep_records")
	w.params.SweepReceipts = rapid.SampledFrom([]uint32{1, 200}).Draw(t, "sweep_receipts")
	w.params.ReferenceSeconds = rapid.Int64Range(1, 300).Draw(t, "reference_seconds")
	w.do(&types.MsgUpdateParams{Authority: authority, Params: w.params})
}

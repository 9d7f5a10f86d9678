package tab

import (
	"context"
	"crypto/rand"
	"errors"
	"math"
	"slices"
	"time"

	sdk "github.com/cosmos/cosmos-sdk/types"
	sdkerrors "github.com/cosmos/cosmos-sdk/types/errors"

	"github.com/timebucket/ephemeral/billing/internal/store"
	"github.com/timebucket/ephemeral/billing/internal/tab/rules"
	"github.com/timebucket/ephemeral/x/ephemeral/bucket"
	"github.com/timebucket/ephemeral/x/ephemeral/client"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

const (
	settlePause = 500 * time.Millisecond
	// maxBatchRows is halved while the chain finds batches too large, and doubles again as they land.
	maxBatchRows = 500
	// checkEvery is how often an idle ledger compares its debits with the chain's.
	checkEvery = 30 * time.Second
)

// SettleDue settles the tabs whose time has come, as the ledger does by itself twice a second.
func (l *Ledger) SettleDue(ctx context.Context) error {
	if l.node.Err() != nil || l.role.Err() != nil {
		return nil //nolint:nilerr // Those faults speak for themselves.
	}
	err := l.settle(ctx, false)
	if errors.Is(err, errTaken) {
		err = nil
	}
	return errors.Join(err, l.refreshDisturbed(ctx))
}

// settle is one round of batches. If closing, it takes every tab that has anything to settle.
func (l *Ledger) settle(ctx context.Context, closing bool) error {
	select {
	case l.settleTurn <- struct{}{}:
		defer func() { <-l.settleTurn }()
	case <-ctx.Done():
		return ctx.Err()
	}
	if err := l.finishPending(ctx); err != nil {
		return err
	}
	by := l.now().Unix()
	if closing {
		by = math.MaxInt64
	}
	due, err := store.Select(ctx, l.DB, store.ScanOne[string],
		`SELECT address FROM tabs WHERE denom = $1 AND due_at <= $2 ORDER BY due_at`, l.Denom, by)
	if err == nil && len(due) == 0 && !closing && time.Since(l.checkedAt) > checkEvery {
		_, err = l.checkedSettling(ctx)
	}
	for len(due) > 0 && err == nil {
		count := min(len(due), l.batchRows)
		var left []string
		left, err = l.settleBatch(ctx, due[:count], closing)
		due = append(left, due[count:]...)
	}
	return err
}

// settleBatch returns the addresses for which the batch had no room.
func (l *Ledger) settleBatch(ctx context.Context, addresses []string, closing bool) (left []string, err error) {
	slices.Sort(addresses)
	s, err := l.checkedSettling(ctx)
	if err != nil {
		return nil, err
	}
	looks, err := lookAtAll(ctx, addresses, func(ctx context.Context, address string) (*rules.Look, error) {
		return l.lookIfChanged(ctx, address, false)
	})
	if err != nil {
		return nil, err
	}
	keptSeconds, err := l.receiptSeconds(ctx)
	if err != nil {
		return nil, err
	}

	b := &batch{Attempt: rand.Text(), Number: s.landed + 1, Signer: l.Chain.Address(), PlannedAt: l.now().Unix()}
	tx := l.newDebitTx(b.Number)
	err = l.editSettling(ctx, s.landed, nil, func(e *editor, s *settling) error {
		e.setsDue = true
		for i, address := range addresses {
			if tx.rows() >= l.batchRows {
				left = slices.Clone(addresses[i:])
				break
			}
			err := e.update(address, func(t *rules.Tab) error {
				if debit := e.planDebit(t, looks[i], b.Signer, keptSeconds, closing); debit != nil {
					b.Addresses = append(b.Addresses, address)
					l.addDebit(tx, address, debit)
				}
				return nil
			})
			if err != nil {
				return err
			}
		}
		b.Burns = len(tx.burn.Rows) > 0
		if len(b.Addresses) > 0 {
			s.pending = b
			s.addSigner(b.Signer)
		}
		return nil
	})
	if err != nil || len(b.Addresses) == 0 {
		return left, err
	}
	err = l.send(ctx, b, tx)
	if isTooLarge(err) && len(b.Addresses) > 1 {
		l.batchRows = max(1, min(l.batchRows, tx.rows())/2)
		return append(b.Addresses, left...), nil
	}
	if err == nil {
		l.batchRows = min(maxBatchRows, l.batchRows+l.batchRows/4+1)
	}
	return left, err
}

func (s *settling) addSigner(signer string) {
	if !slices.Contains(s.signers, signer) {
		s.signers = append(s.signers, signer)
	}
}

func (e *editor) planDebit(t *rules.Tab, look *rules.Look, signer string, keptSeconds int64, closing bool) *rules.Debit {
	// A database that was restored from so long ago could not tell by the receipts.
	if t.OwedSince < e.now-max(keptSeconds, 24*60*60) {
		t.Forgive(t.Owed)
	}
	if look != nil {
		t.ApplyLook(*look)
	}
	if due, isDue := t.DueAt(signer, e.now, e.terms); !isDue || due > e.now && !closing {
		return nil
	}
	return t.PlanDebit(signer, closing, e.now, e.terms)
}

func isTooLarge(err error) bool {
	return errors.Is(err, sdkerrors.ErrOutOfGas) || errors.Is(err, sdkerrors.ErrInvalidGasLimit) || errors.Is(err, sdkerrors.ErrTxTooLarge)
}

// debitTx releases holds, debits the accounts and holds again. Nobody can move units between those.
type debitTx struct {
	release types.MsgRelease
	burn    types.MsgBurnFrom
	hold    types.MsgHold
}

func (l *Ledger) newDebitTx(number int64) *debitTx {
	sender := l.Chain.Address()
	return &debitTx{
		release: types.MsgRelease{Sender: sender, Denom: l.Denom, UpTo: true},
		burn:    types.MsgBurnFrom{Sender: sender, Denom: l.Denom, UpTo: true, Reference: l.reference(number)},
		hold:    types.MsgHold{Sender: sender, Denom: l.Denom, UpTo: true},
	}
}

func (l *Ledger) addDebit(tx *debitTx, address string, debit *rules.Debit) {
	for _, hold := range debit.Release {
		tx.release.Rows = append(tx.release.Rows, types.ReleaseRow{Id: hold.ID, Captor: hold.Captor})
	}
	// A tab with more records than the message has room for stays owed, and is due again.
	for _, record := range debit.Units[:min(len(debit.Units), types.MaxRows-len(tx.burn.Rows))] {
		row := types.BurnRow{Holder: address, Amount: record.Amount.Dec(), ExpiresAt: record.Expiry}
		if record.Expiry == bucket.Never {
			row.ExpiresAt, row.Permanent = 0, true
		}
		tx.burn.Rows = append(tx.burn.Rows, row)
	}
	if len(debit.Rehold) > 0 {
		tx.hold.Rows = append(tx.hold.Rows, l.holdRow(address, debit.Rehold.Sum()))
	}
}

func (tx *debitTx) rows() int { return len(tx.release.Rows) + len(tx.burn.Rows) + len(tx.hold.Rows) }

func (tx *debitTx) messages() (msgs []sdk.Msg) {
	if len(tx.release.Rows) > 0 {
		msgs = append(msgs, &tx.release)
	}
	if len(tx.burn.Rows) > 0 {
		msgs = append(msgs, &tx.burn)
	}
	if len(tx.hold.Rows) > 0 {
		msgs = append(msgs, &tx.hold)
	}
	return msgs
}

// send takes a planned batch to its end. A transaction leaves only after its
// ticket has replaced, in the database, one that is proved dead.
func (l *Ledger) send(ctx context.Context, b *batch, tx *debitTx) error {
	result, err := l.Chain.Do(ctx, client.Operation{Msgs: tx.messages(), Record: func(ticket client.Ticket) error {
		err := l.editBatch(ctx, b, func(_ *editor, s *settling) error {
			s.pending.Ticket = ticket
			return nil
		})
		if err == nil {
			b.Ticket = ticket
		}
		return err
	}})
	l.metrics.countTx("settle", result)
	switch {
	case result.Repeat:
		// The chain had this number already. Check will find that, and say so.
		return errors.Join(errors.New("the chain already has debit "+tx.burn.Reference), l.abort(ctx, b))
	case result.Status == client.Landed:
		l.sending.Set(nil)
		return l.conclude(ctx, b, result)
	case result.Status == client.Refused:
		return errors.Join(err, l.abort(context.WithoutCancel(ctx), b))
	}
	return err
}

package tab

import (
	"context"
	"database/sql"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/holiman/uint256"

	"github.com/timebucket/ephemeral/billing/internal/loop"
	"github.com/timebucket/ephemeral/billing/internal/store"
	"github.com/timebucket/ephemeral/billing/internal/tab/rules"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// Mismatch means that the database and the chain were restored from different times.
type Mismatch struct {
	// Reference names a debit that the chain has and the database lacks, or the reverse if OnChain is false.
	Reference string
	OnChain   bool

	receipt types.Receipt
	debit   debit
}

func (m *Mismatch) Error() string {
	const advice = ", as after a restore. Nothing is settled until you run `ephemeral-billing recover`"
	if m.OnChain {
		return "the chain has the debit " + m.Reference + " and the database does not" + advice
	}
	return "the database has the debit " + m.Reference + " and the chain does not" + advice
}

// Check returns a *Mismatch unless the chain's last debit is the database's.
func (l *Ledger) Check(ctx context.Context) error {
	_, err := l.compare(ctx)
	return err
}

// checkedSettling returns the row if a new batch may follow it.
func (l *Ledger) checkedSettling(ctx context.Context) (settling, error) {
	s, err := l.compare(ctx)
	if err == nil && s.pending != nil {
		return s, errTaken
	}
	if err == nil {
		l.checkedAt = time.Now()
	}
	return s, err
}

func (l *Ledger) compare(ctx context.Context) (settling, error) {
	for {
		s, err := readSettling(ctx, l.DB, l.Denom, "")
		if err != nil {
			return s, err
		}
		err = l.findMismatch(ctx, s)
		if !errors.As(err, new(*Mismatch)) {
			return s, err
		}
		// Another replica may have sent a debit since the row was read.
		again, readErr := readSettling(ctx, l.DB, l.Denom, "")
		if readErr != nil {
			return s, readErr
		}
		if again.landed == s.landed && again.pending.identity() == s.pending.identity() {
			return s, err
		}
	}
}

func (l *Ledger) findMismatch(ctx context.Context, s settling) error {
	next := s.landed + 1
	if s.pending != nil && s.pending.Burns {
		next++
	}
	if err := l.addBurners(ctx, &s); err != nil {
		return err
	}
	for _, signer := range s.signers {
		found, err := l.receipt(ctx, signer, next)
		if err != nil {
			return err
		}
		if found.Receipt != nil {
			return &Mismatch{Reference: l.reference(next), OnChain: true, receipt: *found.Receipt}
		}
	}
	return l.findLastDebit(ctx, s.landed)
}

// addBurners counts as signers the keys that may have sent their first debit since a backup.
func (l *Ledger) addBurners(ctx context.Context, s *settling) error {
	const maxSigners = 100
	found, err := l.Chain.Query().Denom(ctx, &types.QueryDenomRequest{Denom: l.Denom})
	if err != nil {
		return err
	}
	for _, signer := range []string{l.Chain.Address(), found.Denom.Admin} {
		if signer != "" {
			s.addSigner(signer)
		}
	}
	for grant, err := range l.Chain.Roles(ctx, l.Denom) {
		if err != nil || len(s.signers) >= maxSigners {
			return err
		}
		if grant.Role == types.RoleBurner {
			s.addSigner(grant.Address)
		}
	}
	return nil
}

func (l *Ledger) findLastDebit(ctx context.Context, number int64) error {
	last := debit{number: number}
	var burned []byte
	err := l.DB.QueryRowContext(ctx, `SELECT signer, at, burned FROM debits WHERE denom = $1 AND number = $2`, l.Denom, number).
		Scan(&last.signer, &last.at, &burned)
	if errors.Is(err, sql.ErrNoRows) {
		return nil
	}
	if err != nil {
		return err
	}
	found, err := l.receipt(ctx, last.signer, number)
	if err != nil || found.Receipt != nil {
		return err
	}
	keptSeconds, err := l.receiptSeconds(ctx)
	switch age := found.AsOf.Unix() - last.at; {
	case err != nil:
		return err
	case age <= 0:
		return fmt.Errorf("the node has not reached the debit %s yet", l.reference(number))
	case age > keptSeconds-keptSeconds/10:
		return nil // The receipt may have lapsed.
	}
	if err := json.Unmarshal(burned, &last.burned); err != nil {
		return err
	}
	return &Mismatch{Reference: l.reference(number), debit: last}
}

func (l *Ledger) receipt(ctx context.Context, signer string, number int64) (*types.QueryReferenceResponse, error) {
	return l.Chain.Query().Reference(ctx, &types.QueryReferenceRequest{
		Signer: signer, Denom: l.Denom, Operation: types.OperationBurn, Reference: l.reference(number),
	})
}

// receiptSeconds is how long the chain keeps a receipt.
func (l *Ledger) receiptSeconds(ctx context.Context) (int64, error) {
	res, err := l.Chain.Query().Params(ctx, &types.QueryParamsRequest{})
	return res.GetParams().ReferenceSeconds, err
}

// Recovery is what Recover did.
type Recovery struct {
	// Learned counts the chain's debits that the database lacked. They paid off
	// Offset of what it had as owed, and the rest, Unlisted, is now usage with RecoveredItem.
	Learned          int
	Offset, Unlisted uint256.Int
	// Forgiven was owed before a debit whose block is gone, and may have been in it.
	Forgiven uint256.Int
	// Lost counts the database's debits that the chain lacked. Their units, OwedAgain, will be debited anew.
	Lost      int
	OwedAgain uint256.Int
}

// Recover makes the database's debits the chain's again, and charges nothing twice.
func (l *Ledger) Recover(ctx context.Context) (done Recovery, err error) {
	for ctx.Err() == nil {
		var s settling
		var mismatch *Mismatch
		err = l.finishPending(ctx)
		if err == nil {
			s, err = l.compare(ctx)
		}
		switch {
		case err == nil:
			return done, nil
		case errors.As(err, &mismatch) && mismatch.OnChain:
			err = l.offsetDebit(ctx, s.landed+1, mismatch.receipt, &done)
		case mismatch != nil:
			err = l.oweAgain(ctx, mismatch.debit, &done)
		}
		if errors.Is(err, errTaken) {
			loop.Sleep(ctx, settlePause)
		} else if err != nil {
			return done, err
		}
	}
	return done, ctx.Err()
}

// offsetDebit sets one of the chain's debits against the usage from before it.
func (l *Ledger) offsetDebit(ctx context.Context, number int64, receipt types.Receipt, done *Recovery) error {
	burned, err := l.burnsByReceipt(ctx, receipt)
	if err != nil {
		return err
	}
	addresses := slices.Collect(maps.Keys(burned))
	if burned == nil {
		addresses, err = store.Select(ctx, l.DB, store.ScanOne[string],
			`SELECT address FROM tabs WHERE denom = $1 AND owed <> '0'`, l.Denom)
	}
	if err != nil {
		return err
	}
	slices.Sort(addresses)
	keptSeconds, err := l.receiptSeconds(ctx)
	if err != nil {
		return err
	}
	after := *done
	after.Learned++
	err = l.editSettling(ctx, number-1, nil, func(e *editor, s *settling) error {
		s.landed = number
		s.addSigner(receipt.Signer)
		if err := e.saveDebit(debit{number, receipt.Signer, receipt.Height, receipt.UsedAt.Unix(), burned}, keptSeconds); err != nil {
			return err
		}
		return e.updateEach(addresses, func(i int, t *rules.Tab) error {
			return e.offsetBurn(t, addresses[i], burned, receipt, &after)
		})
	})
	if err == nil {
		*done = after
	}
	return err
}

func (e *editor) offsetBurn(t *rules.Tab, address string, burned burns, receipt types.Receipt, done *Recovery) error {
	since, err := e.usageSince(address, receipt.UsedAt)
	if err != nil {
		return err
	}
	older := t.Owed.Oldest(rules.Minus(t.Owed.Sum(), since))
	if burned == nil {
		t.Forgive(older)
		done.Forgiven = rules.Plus(done.Forgiven, older.Sum())
		return nil
	}
	debited := burned[address]
	uncovered, err := e.uncover(address, debited.Minus(older), receipt.UsedAt)
	offset := t.Offset(older, debited, uncovered, rules.Usage{Item: RecoveredItem, At: receipt.UsedAt}, receipt.Height)
	done.Offset = rules.Plus(done.Offset, offset)
	done.Unlisted = rules.Plus(done.Unlisted, rules.Minus(debited.Sum(), offset))
	return err
}

// uncover takes back the covers of units that a debit had burned before they could lapse.
func (e *editor) uncover(address string, burned rules.Units, at time.Time) (rules.Units, error) {
	covers, err := Covers(e.ctx, e, e.denom, address, at.Unix())
	if err != nil {
		return nil, err
	}
	wrong := covers.Common(burned)
	for _, record := range wrong {
		left := rules.Minus(covers.At(record.Expiry), record.Amount)
		query, args := `DELETE FROM covers`, []any{e.denom, address, record.Expiry}
		if !left.IsZero() {
			query, args = `UPDATE covers SET amount = $4`, append(args, left.Dec())
		}
		if _, err := e.ExecContext(e.ctx, query+` WHERE denom = $1 AND address = $2 AND expiry = $3`, args...); err != nil {
			return nil, err
		}
	}
	return wrong, nil
}

// usageSince adds up the usage that is certainly later than a debit, which is that of later quarter hours.
func (e *editor) usageSince(address string, since time.Time) (uint256.Int, error) {
	return store.Sum(e.ctx, e, `SELECT amount FROM usage WHERE denom = $1 AND address = $2 AND slot > $3`, e.denom, address, since.Unix())
}

// oweAgain puts a debit that the chain has lost back on its tabs.
func (l *Ledger) oweAgain(ctx context.Context, d debit, done *Recovery) error {
	addresses := slices.Sorted(maps.Keys(d.burned))
	looks, err := l.lookAfter(ctx, addresses, nil, 0)
	if err != nil {
		return err
	}
	err = l.editSettling(ctx, d.number, nil, func(e *editor, s *settling) error {
		s.landed--
		if _, err := e.ExecContext(e.ctx, `DELETE FROM debits WHERE denom = $1 AND number = $2`, e.denom, d.number); err != nil {
			return err
		}
		return e.updateEach(addresses, func(i int, t *rules.Tab) error {
			t.OweAgain(d.burned[addresses[i]], *looks[i], e.now)
			return nil
		})
	})
	if err != nil {
		return err
	}
	done.Lost++
	for _, units := range d.burned {
		done.OwedAgain = rules.Plus(done.OwedAgain, units.Sum())
	}
	return nil
}

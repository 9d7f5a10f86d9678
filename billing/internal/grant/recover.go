package grant

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"slices"

	"github.com/holiman/uint256"

	"github.com/timebucket/ephemeral/billing/internal/books"
	"github.com/timebucket/ephemeral/billing/internal/follower"
	"github.com/timebucket/ephemeral/billing/internal/store"
)

// Gaps are where the database and the chain disagree, as when they were restored from different times.
type Gaps struct {
	// Unknown are the grants and voids on the chain that have no row.
	Unknown []books.NamedEntry
	// Lost are the references of the grants, voids and extensions whose rows say that
	// they landed, and that the chain lacks.
	Lost []string
}

// Err says what is missing, unless nothing is.
func (g Gaps) Err() error {
	if len(g.Unknown)+len(g.Lost) == 0 {
		return nil
	}
	return fmt.Errorf("the database lacks %d of the chain's grants and voids, and the chain lacks %d of the database's, "+
		"as after a restore; run `ephemeral-billing recover`", len(g.Unknown), len(g.Lost))
}

// FindGaps compares a denom's rows with the chain. It reads all of the denom's entries.
func FindGaps(ctx context.Context, db *store.DB, f *follower.Follower, denom string) (gaps Gaps, err error) {
	// A grant that is landing now is missing only until the books next catch up.
	var missingBefore []string
	for range 2 {
		if err := f.CatchUp(ctx); err != nil {
			return gaps, err
		}
		missingBefore = gaps.Lost
		err := books.Read(ctx, db, func(v *books.View) (err error) {
			gaps.Unknown, gaps.Lost, err = v.Unmatched(ctx, denom)
			return err
		})
		if err != nil || len(gaps.Lost) == 0 {
			return gaps, err
		}
	}
	slices.Sort(missingBefore)
	gaps.Lost = slices.DeleteFunc(gaps.Lost, func(reference string) bool {
		_, wasMissing := slices.BinarySearch(missingBefore, reference)
		return !wasMissing
	})
	return gaps, nil
}

// RecordUnknown gives each unknown grant and void a row, so that its caller can repeat it
// safely for ever. Such a repeat brings a grant's name, label and price back.
func RecordUnknown(ctx context.Context, db *store.DB, denom string, unknown []books.NamedEntry) error {
	return db.Write(ctx, lock, func(tx *sql.Tx) (err error) {
		q := db.Prepared(tx)
		for _, e := range unknown {
			if e.Kind == books.Void {
				_, err = q.ExecContext(ctx, `INSERT INTO amendments VALUES ($1, $2, $3, 'void', $4, 0, 0, 'landed', 1, '', $5, 0, 0, $6)
					ON CONFLICT DO NOTHING`, e.Reference, denom, e.Address, e.GrantReference(), e.Amount.Dec(), e.Time().Unix())
			} else {
				_, err = q.ExecContext(ctx, `INSERT INTO grants
					(reference, denom, address, name, label, amount, period_end, state, tx_hash, expiry)
					VALUES ($1, $2, $3, '', '', $4, 0, 'landed', $5, $6) ON CONFLICT DO NOTHING`,
					e.Reference, denom, e.Address, e.Amount.Dec(), e.TxHash, e.Expiry())
			}
			if err != nil {
				return err
			}
		}
		return nil
	})
}

// Regrant mints the lost grants again, each with the expiry that it had, and
// returns them. One that has lapsed since is left as it is, with a Height of zero.
func (s *Sender) Regrant(ctx context.Context, lost []string, now int64) (grants []Grant, err error) {
	var changed []*Grant
	for _, reference := range lost {
		g, err := get(ctx, s.db, reference)
		if err != nil && !errors.Is(err, ErrNotFound) {
			return nil, err
		}
		if err == nil {
			changed = append(changed, &g)
		}
	}
	err = s.update(changed, func(_ int, g *Grant) {
		g.Height, g.TxHash = 0, ""
		if g.Expiry > now {
			g.State = Pending
		}
	})
	if err == nil {
		err = s.Flush(ctx)
	}
	for i := 0; i < len(changed) && err == nil; i++ {
		grants = append(grants, Grant{})
		grants[i], err = get(ctx, s.db, changed[i].Reference)
	}
	return grants, err
}

// Redone is a lost void or extension: what it had changed, and what it has changed now.
type Redone struct {
	Kind, Address, Name string
	Was, Is             uint256.Int
}

// Redo makes the lost voids and extensions again, in their order.
func (d Desk) Redo(ctx context.Context, lost []string) (done []Redone, err error) {
	all, err := selectAmendments(ctx, d.db, `denom = $1 AND state = 'landed'`, d.Ledger.Denom)
	if err != nil {
		return nil, err
	}
	slices.Sort(lost)
	isLost := func(a amendment) bool {
		_, found := slices.BinarySearch(lost, a.reference)
		return found
	}
	redoneVoids := map[string]bool{}
	for _, a := range all {
		if !isLost(a) || a.kind == kindVoid && redoneVoids[a.subject] {
			continue
		}
		var one Redone
		if a.kind == kindVoid {
			redoneVoids[a.subject] = true
			one, err = d.redoVoids(ctx, a.subject, slices.DeleteFunc(slices.Clone(all), func(other amendment) bool {
				return other.kind != kindVoid || other.subject != a.subject || !isLost(other)
			}))
		} else {
			one, err = d.redoExtension(ctx, a)
		}
		if err != nil {
			return done, fmt.Errorf("the %s %s: %w", a.kind, a.reference, err)
		}
		done = append(done, one)
	}
	return done, nil
}

// redoVoids makes all of one grant's lost voids as one.
func (d Desk) redoVoids(ctx context.Context, reference string, lost []amendment) (Redone, error) {
	g, err := get(ctx, d.db, reference)
	if err != nil {
		return Redone{}, err
	}
	done := Redone{Kind: kindVoid, Address: g.Address, Name: g.Name}
	done.Was, err = Voided(ctx, d.db, g)
	for i := 0; i < len(lost) && err == nil; i++ {
		lost[i].state = Missed
		err = lost[i].save(ctx, d.db)
	}
	if err != nil {
		return done, err
	}
	done.Is, err = d.void(ctx, g, done.Was)
	return done, err
}

func (d Desk) redoExtension(ctx context.Context, a amendment) (Redone, error) {
	done := Redone{Kind: kindExtension, Address: a.address, Name: a.subject, Was: a.amount}
	a.state = Missed
	if err := a.save(ctx, d.db); err != nil {
		return done, err
	}
	extension, err := d.Extend(ctx, a.address, a.subject, a.asked)
	if errors.Is(err, ErrRefused) { // Its time may have passed.
		return done, nil
	}
	done.Is = extension.Amount
	return done, err
}

// LastSigner is the address of the key that made a denom's last grant.
func LastSigner(ctx context.Context, q store.Querier, denom string) (address string, err error) {
	err = q.QueryRowContext(ctx, `SELECT COALESCE((SELECT signer FROM grants WHERE denom = $1 ORDER BY height DESC LIMIT 1), '')`, denom).
		Scan(&address)
	return address, err
}

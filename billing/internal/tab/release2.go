package tab

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/timebucket/ephemeral/billing/internal/journal"
	"github.com/timebucket/ephemeral/billing/internal/store"
	"github.com/timebucket/ephemeral/billing/internal/tab/rules"
	"github.com/timebucket/ephemeral/x/ephemeral/client"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// adoptRelease2 puts what the key's journals of that release still owe on the tabs, with their holds.
func (l *Ledger) adoptRelease2(ctx context.Context, dir string) error {
	paths, err := journal.ListRelease2(dir, l.Chain.Address())
	if err != nil {
		return err
	}
	for _, path := range paths {
		unlock, err := journal.Lock(path)
		if err == nil {
			err = l.adoptJournal(ctx, dir, path)
			unlock()
		} else if path != journal.Release2Path(dir, l.Chain.Address(), l.Chain.ChainID(), l.Denom) {
			continue // The meter of another denom is running on it.
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (l *Ledger) adoptJournal(ctx context.Context, dir, path string) error {
	old, err := journal.ReadRelease2(path)
	if err != nil {
		return err
	}
	if ours, err := l.isOurs(ctx, dir, path, old); !ours || err != nil {
		return err
	}
	drained, err := isDrained(ctx, l.DB, old.ID)
	if err != nil {
		return err
	}
	if !drained {
		if err := l.endRelease2Batch(ctx, path, old); err != nil {
			return err
		}
		if err := l.adoptHolds(ctx, old); err != nil {
			return err
		}
	}
	return l.retire(ctx, &journal.Run{Header: journal.Header{Run: old.ID}, Files: []string{path}})
}

// isOurs finds whether a journal is of this denom. Its name is a hash with the
// chain's id, which an export may have changed since.
func (l *Ledger) isOurs(ctx context.Context, dir, path string, old *journal.Release2) (bool, error) {
	signer := l.Chain.Address()
	chainIDs, err := store.Select(ctx, l.DB, store.ScanOne[string], `SELECT chain_id FROM follower`)
	if err != nil {
		return false, err
	}
	chainIDs = append(chainIDs, l.Chain.ChainID())
	if old.Pending != nil {
		chainIDs = append(chainIDs, old.Pending.Ticket.ChainID)
	}
	isOf := func(denom string) bool {
		return slices.ContainsFunc(chainIDs, func(id string) bool { return path == journal.Release2Path(dir, signer, id, denom) })
	}
	if isOf(l.Denom) {
		return true, nil
	}
	owes := false
	for id, hold := range old.Holds {
		found, err := l.Chain.Query().Hold(ctx, &types.QueryHoldRequest{Denom: l.Denom, Captor: signer, Id: id})
		if err != nil || found.Hold != nil {
			return err == nil, err
		}
		owes = owes || len(hold.Owed) > 0
	}
	if !owes {
		return false, nil
	}
	for denom, err := range l.Chain.Denoms(ctx) {
		if err != nil || isOf(denom.Name) {
			return false, err
		}
	}
	return false, fmt.Errorf("%s has usage from a chain with another id: if it is of %s, rename it to %s, and otherwise move it away",
		path, l.Denom, journal.Release2Path(dir, signer, l.Chain.ChainID(), l.Denom))
}

// endRelease2Batch learns what became of the journal's last transaction. What that
// fell short by is not looked for, and the operator bears it.
func (l *Ledger) endRelease2Batch(ctx context.Context, path string, old *journal.Release2) error {
	if old.Pending.Charges() {
		result, err := l.Chain.Settle(ctx, old.Pending.Ticket)
		if result.Status == client.Unknown && !errors.Is(err, client.ErrUnprovable) {
			return err
		}
		hasReceipt, err := l.hasRelease2Receipt(ctx, old.NextReference())
		if err != nil {
			return err
		}
		// An export keeps receipts, so on a chain with a new id the lack of one is proof.
		isUnproved := result.Status == client.Unknown && old.Pending.Ticket.ChainID == l.Chain.ChainID()
		if result.Status == client.Landed || hasReceipt || isUnproved {
			if err := old.Land(nil); err != nil {
				return err
			}
		}
	}
	behind, err := l.hasRelease2Receipt(ctx, old.NextReference())
	if behind {
		return fmt.Errorf("journal %s is behind the chain, as a restored or copied one is, and would charge twice; delete it", path)
	}
	return err
}

func (l *Ledger) hasRelease2Receipt(ctx context.Context, reference string) (bool, error) {
	for _, operation := range []string{types.OperationCapture, types.OperationBurn} {
		found, err := l.Chain.Query().Reference(ctx, &types.QueryReferenceRequest{
			Signer: l.Chain.Address(), Denom: l.Denom, Operation: operation, Reference: reference,
		})
		if err != nil || found.Receipt != nil {
			return err == nil, err
		}
	}
	return false, nil
}

func (l *Ledger) adoptHolds(ctx context.Context, old *journal.Release2) error {
	holds, served := map[string][]rules.Hold{}, map[string]rules.Units{}
	var holders []string
	for id, hold := range old.Holds {
		if holds[hold.Holder] == nil {
			holders = append(holders, hold.Holder)
		}
		holds[hold.Holder] = append(holds[hold.Holder], rules.Hold{ID: id, Captor: l.Chain.Address()})
		served[hold.Holder] = served[hold.Holder].Plus(hold.Owed)
	}
	l.Log.Info("settling the holds of an earlier release", "holds", len(old.Holds))
	_, err := lookAtAll(ctx, holders, func(ctx context.Context, holder string) (*rules.Look, error) {
		return nil, poll(ctx, "the tab of "+holder, func() (adopted bool, err error) {
			look, err := l.lookIfChanged(ctx, holder, true)
			if err != nil {
				return false, err
			}
			err = l.change(holder, func(e *editor, t *rules.Tab) error {
				adopted = t.Adopt(old.ID, holds[holder], served[holder], *look, l.now())
				return nil
			})
			return adopted, err
		})
	})
	return err
}

package portal

import (
	"context"
	"errors"
	"net/http"
	"time"

	"github.com/timebucket/ephemeral/billing/internal/books"
	"github.com/timebucket/ephemeral/billing/internal/follower"
	"github.com/timebucket/ephemeral/billing/internal/tab"
)

const (
	// maxLag is how many blocks the books may lack before a page shows progress in place of old figures.
	maxLag = 100
	// staleAfter is how old the last block may be before a page says so.
	staleAfter = 5 * time.Minute
	// nodeTimeout is how long a page waits for the node before it makes do with the books.
	nodeTimeout = 2 * time.Second
	// ledgerTimeout also allows for a debit that is under way.
	ledgerTimeout = 5 * time.Second
)

var (
	errLoading  = errors.New("the books are behind the chain")
	errNodeAway = problem{http.StatusServiceUnavailable, "Balances cannot be read just now",
		"Nothing has happened to your credits. Try again in a few minutes."}
)

func farBehind(p follower.Progress) bool { return p.Target-p.Height > maxLag }

// readBooks runs work on books that are fit to show.
func (p *portal) readBooks(v *visit, work func(*books.View) error) error {
	// A customer who has just topped up expects to see it.
	if !farBehind(p.Follower.Progress()) {
		_ = p.ask(v.Context(), func(ctx context.Context) error { // The page says if the books are old.
			p.Follower.Refresh(ctx)
			return nil
		})
	}
	progress := p.Follower.Progress()
	if progress.Err == nil && farBehind(progress) {
		return errLoading
	}
	if v.denom != nil && !v.Token.Known {
		return errNodeAway
	}
	leave, err := takeTurn(v.Context(), p.reading)
	if err != nil {
		return err
	}
	defer leave()
	err = books.Read(v.Context(), p.DB, func(view *books.View) error {
		v.Books, v.Stale = view.Cursor, progress.Err != nil || v.Now.Sub(view.Time) > staleAfter
		if view.Time.After(v.Now) {
			v.Now = view.Time
		}
		return work(view)
	})
	switch {
	case !errors.Is(err, books.ErrNotStarted):
		return err
	case progress.Err != nil:
		return errNodeAway
	}
	return errLoading
}

// ask runs queries whose answers a page can do without, unless the node is known to be away.
func (p *portal) ask(ctx context.Context, query func(context.Context) error) error {
	if err := p.Follower.Progress().Err; err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, nodeTimeout)
	defer cancel()
	return query(ctx)
}

// askLedger also brings in what this process's meter has just served, so it comes
// before the books are read. If the ledger cannot say, the balance's AsOf is zero.
func (p *portal) askLedger(v *visit) tab.Balance {
	ctx, cancel := context.WithTimeout(v.Context(), ledgerTimeout)
	defer cancel()
	balance, _ := v.denom.ledger.Balance(ctx, v.Address) // The books serve in its place.
	v.Now = v.denom.ledger.Now()
	return balance
}

package ledger

import (
	"context"
	"math"

	"cosmossdk.io/collections"

	"github.com/timebucket/ephemeral/x/ephemeral/bucket"
	"github.com/timebucket/ephemeral/x/ephemeral/internal/state"
)

// Supply per expiry is stored in pages, each packed like a book. Larger pages
// make a typical mint dearer, and smaller ones a burn from a full book.
// At 13, a burn costs under 3% more when a hundred times the holders add a byte
// to each entry.
const bucketsPerPage = 13

func (d Denom) page(expiry int64) uint64 {
	if expiry == bucket.Never {
		return math.MaxUint64
	}
	return uint64(expiry / (bucketsPerPage * d.Schedule().Width()))
}

type page struct {
	key     pageKey
	entries bucket.Book
}

// paginate groups records by page. The groups share the records' memory.
func (d Denom) paginate(records bucket.Book) []page {
	var pages []page
	for len(records) > 0 {
		number, n := d.page(records[0].Expiry), 1
		for n < len(records) && d.page(records[n].Expiry) == number {
			n++
		}
		pages = append(pages, page{collections.Join(d.ID, number), records[:n]})
		records = records[n:]
	}
	return pages
}

// updatePages applies change to each page that records fall on, and returns
// how many there are. It writes only once every change has succeeded.
func (l *Ledger) updatePages(ctx context.Context, d Denom, records bucket.Book, change func(page *bucket.Book, records bucket.Book) error) (int, error) {
	pages := d.paginate(records)
	for i, p := range pages {
		packed, err := state.Optional(l.pages.Get(ctx, p.key))
		if err != nil {
			return 0, err
		}
		if pages[i].entries, err = unpack(ctx, packed); err != nil {
			return 0, err
		}
		if err := change(&pages[i].entries, p.entries); err != nil {
			return 0, err
		}
	}
	return len(pages), l.writePages(ctx, pages...)
}

func (l *Ledger) writePages(ctx context.Context, pages ...page) error {
	for _, p := range pages {
		if err := put(ctx, l.pages, p.key, p.entries); err != nil {
			return err
		}
	}
	return nil
}

// readPages returns the keys and entries of a denom's pages from first on.
func (l *Ledger) readPages(ctx context.Context, id, first uint64) (keys []pageKey, supply bucket.Book, err error) {
	err = l.pages.Walk(ctx, collections.NewPrefixedPairRange[uint64, uint64](id).StartInclusive(first), func(key pageKey, packed []byte) (bool, error) {
		entries, err := unpack(ctx, packed)
		keys, supply = append(keys, key), append(supply, entries...)
		return false, err
	})
	return keys, supply, err
}

// repage stores d's header and rewrites its pages under it, with added merged
// in. It is the only way for a denom to gain off-schedule expiries, so it
// checks the bound. It also settles the lapsed entries that the sweep has not
// reached, which keeps a page bounded however far behind the sweep is. Its work
// is max_records entries plus that backlog, all paid for in gas.
func (l *Ledger) repage(ctx context.Context, d Denom, t *totals, added bucket.Book) error {
	keys, supply, err := l.readPages(ctx, d.ID, 0)
	if err != nil {
		return err
	}
	lapsed, live := supply.Split(d.Now.Unix())
	if err := addSupply(&live, added); err != nil {
		return err
	}
	if err := d.reserve(live); err != nil {
		return err
	}
	for _, key := range keys {
		if err := l.pages.Remove(ctx, key); err != nil {
			return err
		}
	}
	if err := l.emitExpired(ctx, d, lapsed); err != nil {
		return err
	}
	return l.storeSupply(ctx, d, t, live)
}

// storeSupply writes the header and pages of a denom that has no pages.
func (l *Ledger) storeSupply(ctx context.Context, d Denom, t *totals, supply bucket.Book) error {
	if err := l.headers.Set(ctx, d.Name, d.Header); err != nil {
		return err
	}
	if err := l.writePages(ctx, d.paginate(supply)...); err != nil {
		return err
	}
	return l.expedite(ctx, d, t, supply)
}

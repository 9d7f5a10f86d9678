package bankface

import (
	"bytes"
	"cmp"
	"context"
	"math"
	"slices"

	sdk "github.com/cosmos/cosmos-sdk/types"
	"github.com/cosmos/cosmos-sdk/types/query"

	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

const (
	// maxListGas bounds what one request reads of the module's list, give or take
	// one of the module's own pages.
	maxListGas = 100_000_000
	// maxUnaskedCount is how far past its page a request with no limit is counted.
	// Bank counts for such a request, but it is the one that wallets send, so dust
	// must not make it dear.
	maxUnaskedCount = 1000
	// ownKeyTag starts a key into the module's part of a list. Bank's keys start
	// with a letter or an address's length, and pass through as they are.
	ownKeyTag = "\x00"
)

// pager gives one page of a list.
type pager[T any] func(*query.PageRequest) ([]T, *query.PageResponse, error)

// join pages through all of bank's list and then the module's, in reverse too,
// so that dust denoms cannot push a bank coin off a page. It takes offsets, as
// bank does. convert turns an entry of the module's into bank's form, or into nil
// to leave it out.
func join[T, U any](
	ctx context.Context, req *query.PageRequest, stock pager[T], own pager[U], convert func(U) (*T, error),
) ([]T, *query.PageResponse, error) {
	if hidden(ctx) {
		return stock(req)
	}
	req = cmp.Or(req, &query.PageRequest{})
	c := newCursor(ctx, own, convert, req.Reverse)
	page, res, skip, err := stockPart(req, stock, &c.key)
	if err != nil {
		return nil, nil, err
	}
	skipped := c.take(skip)
	if c.err == nil && !c.done && uint64(len(skipped)) < skip {
		return nil, nil, types.ErrInvalidList.Wrapf(
			"pagination.offset is %d, and only %d entries can be skipped; pass the last page's next_key as pagination.key",
			req.Offset, req.Offset-skip+c.taken)
	}
	if len(res.NextKey) == 0 {
		page = append(page, c.take(cmp.Or(req.Limit, query.DefaultLimit)-uint64(len(page)))...)
		// Looking one ahead spares the client an empty last page.
		next := slices.Concat([]byte(ownKeyTag), c.key)
		ahead := c.take(1)
		if len(ahead) > 0 || !c.done {
			res.NextKey = next
		}
	}
	switch first := len(req.Key) == 0; {
	case first && req.CountTotal:
		c.take(math.MaxUint64)
		if c.err == nil && !c.done {
			return nil, nil, types.ErrInvalidList.Wrapf(
				"the list has over %d entries, too many to count; ask again without pagination.count_total", res.Total+c.taken)
		}
		res.Total += c.taken
	case first && req.Limit == 0:
		c.take(maxUnaskedCount)
		res.Total += c.taken
		if !c.done {
			res.Total = 0
		}
	default:
		res.Total = 0
	}
	return page, res, c.err
}

// stockPart gives bank's part of a page, and where the module's part starts: at
// ownKey, or after skip entries.
func stockPart[T any](req *query.PageRequest, stock pager[T], ownKey *[]byte) (page []T, res *query.PageResponse, skip uint64, err error) {
	if key, tagged := bytes.CutPrefix(req.Key, []byte(ownKeyTag)); tagged {
		if req.Offset > 0 {
			return nil, nil, 0, types.ErrInvalidList.Wrap("pagination has both an offset and a key")
		}
		*ownKey = key
		return nil, &query.PageResponse{}, 0, nil
	}
	page, res, err = stock(req)
	if err != nil || len(page) > 0 || req.Offset == 0 {
		return page, res, 0, err
	}
	// Bank does not say by how much an offset passed its end.
	_, all, err := stock(&query.PageRequest{Limit: 1, CountTotal: true})
	return nil, &query.PageResponse{Total: all.GetTotal()}, req.Offset - all.GetTotal(), err
}

// cursor walks the module's list. Like a bufio.Scanner, it stops at its first
// error and keeps it.
type cursor[T, U any] struct {
	list    pager[U]
	convert func(U) (*T, error)
	reverse bool
	spent   func() bool

	key   []byte
	taken uint64
	done  bool
	err   error
}

func newCursor[T, U any](ctx context.Context, list pager[U], convert func(U) (*T, error), reverse bool) *cursor[T, U] {
	meter := sdk.UnwrapSDKContext(ctx).GasMeter()
	start := meter.GasConsumed()
	spent := func() bool { return meter.GasConsumed()-start >= maxListGas }
	return &cursor[T, U]{list: list, convert: convert, reverse: reverse, spent: spent}
}

// take gives the next n entries, or fewer if the list or the gas runs out.
func (c *cursor[T, U]) take(n uint64) (entries []T) {
	for c.err == nil && !c.done && uint64(len(entries)) < n && !c.spent() {
		var page []U
		var res *query.PageResponse
		page, res, c.err = c.list(&query.PageRequest{Key: c.key, Limit: n - uint64(len(entries)), Reverse: c.reverse})
		c.key, c.done = res.GetNextKey(), len(res.GetNextKey()) == 0
		for i := 0; i < len(page) && c.err == nil; i++ {
			var entry *T
			entry, c.err = c.convert(page[i])
			if entry != nil {
				entries = append(entries, *entry)
			}
		}
	}
	c.taken += uint64(len(entries))
	return entries
}

// Package paging lists a collection with bounded work, whatever the request.
// The SDK's filtered pagination skips an offset before it filters and scans
// everything for a total, so neither is used here.
package paging

import (
	"bytes"
	"cmp"
	"context"
	"slices"

	"cosmossdk.io/collections"
	"cosmossdk.io/collections/codec"
	storetypes "cosmossdk.io/store/types"

	"github.com/cosmos/cosmos-sdk/types/query"

	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

const (
	defaultLimit = 100
	maxLimit     = 1000
	maxScanned   = 2000
	maxKeyBytes  = 512
)

// Source is a collections.Map or KeySet.
type Source[K, V any] interface {
	IterateRaw(ctx context.Context, start, end []byte, order collections.Order) (collections.Iterator[K, V], error)
	KeyCodec() codec.KeyCodec[K]
}

// Item makes a list's item from an entry, or says that the entry is left out.
type Item[K, V, T any] func(key K, value V) (item T, listed bool, err error)

// All returns one page of source.
func All[K, V, T any](
	ctx context.Context, source Source[K, V], req *query.PageRequest, item Item[K, V, T],
) ([]T, *query.PageResponse, error) {
	return walk(ctx, []Source[K, V]{source}, nil, req, item)
}

// Under returns one page of the entries under a partial key, such as a
// collections.PairPrefix. Keys that only also has are listed with a zero value.
func Under[K, V, T any](
	ctx context.Context, source Source[K, V], partial K, req *query.PageRequest, item Item[K, V, T], also ...Source[K, V],
) ([]T, *query.PageResponse, error) {
	prefix, err := collections.EncodeKeyWithPrefix(nil, source.KeyCodec(), partial)
	if err != nil {
		return nil, nil, err
	}
	return walk(ctx, append([]Source[K, V]{source}, also...), prefix, req, item)
}

func walk[K, V, T any](
	ctx context.Context, sources []Source[K, V], prefix []byte, req *query.PageRequest, item Item[K, V, T],
) ([]T, *query.PageResponse, error) {
	p := newPage[T](req)
	start, end, order := slices.Concat(prefix, p.Key), storetypes.PrefixEndBytes(prefix), collections.OrderAscending
	if p.Reverse {
		if len(p.Key) > 0 {
			end = storetypes.InclusiveEndBytes(start)
		}
		start, order = prefix, collections.OrderDescending
	}
	cursors := make([]cursor[K, V], len(sources))
	for i := 0; i < len(sources) && p.err == nil; i++ {
		cursors[i].codec = sources[i].KeyCodec()
		cursors[i].entries, p.err = sources[i].IterateRaw(ctx, start, end, order)
		if p.err == nil {
			defer cursors[i].entries.Close()
			p.err = cursors[i].read()
		}
	}
	for p.err == nil {
		var next cursor[K, V]
		for i, c := range cursors {
			if c.raw != nil && (next.raw == nil || p.compare(c.raw, next.raw) < 0) {
				next.raw, next.Key = c.raw, c.Key
				if i == 0 {
					next.Value = c.Value
				} else {
					next.Value = *new(V)
				}
			}
		}
		if next.raw == nil || !p.offer(next.raw[len(prefix):], func() (T, bool, error) { return item(next.Key, next.Value) }) {
			break
		}
		for i := 0; i < len(cursors) && p.err == nil; i++ {
			if bytes.Equal(cursors[i].raw, next.raw) {
				cursors[i].entries.Next()
				p.err = cursors[i].read()
			}
		}
	}
	return p.result()
}

// cursor is an iterator with its entry read. raw is the encoded key, or nil at the end.
type cursor[K, V any] struct {
	collections.KeyValue[K, V]
	raw     []byte
	entries collections.Iterator[K, V]
	codec   codec.KeyCodec[K]
}

func (c *cursor[K, V]) read() (err error) {
	c.raw = nil
	if !c.entries.Valid() {
		return nil
	}
	c.KeyValue, err = c.entries.KeyValue()
	if err == nil {
		c.raw, err = collections.EncodeKeyWithPrefix(nil, c.codec, c.Key)
	}
	return err
}

// Keys returns one page of the given keys, once each and in store order.
func Keys[K, T any](
	keyCodec codec.KeyCodec[K], keys []K, req *query.PageRequest, item func(K) (T, bool, error),
) ([]T, *query.PageResponse, error) {
	p := newPage[T](req)
	encoded := make([]collections.KeyValue[[]byte, K], len(keys))
	for i := 0; i < len(keys) && p.err == nil; i++ {
		encoded[i].Value = keys[i]
		encoded[i].Key, p.err = collections.EncodeKeyWithPrefix(nil, keyCodec, keys[i])
	}
	slices.SortFunc(encoded, func(a, b collections.KeyValue[[]byte, K]) int { return p.compare(a.Key, b.Key) })
	for i, next := range encoded {
		skipped := len(p.Key) > 0 && p.compare(next.Key, p.Key) < 0 || i > 0 && bytes.Equal(next.Key, encoded[i-1].Key)
		if p.err != nil || !skipped && !p.offer(next.Key, func() (T, bool, error) { return item(next.Value) }) {
			break
		}
	}
	return p.result()
}

// page collects the items of one page, and remembers the first error.
type page[T any] struct {
	query.PageRequest
	items           []T
	nextKey         []byte
	listed, scanned uint64
	err             error
}

func newPage[T any](req *query.PageRequest) *page[T] {
	p := &page[T]{PageRequest: *cmp.Or(req, &query.PageRequest{})}
	if p.Offset != 0 {
		p.err = types.ErrInvalidList.Wrapf(
			"pagination.offset is %d, but offsets are not supported; pass the last page's next_key as pagination.key", p.Offset)
	}
	if len(p.Key) > maxKeyBytes {
		p.err = types.ErrInvalidList.Wrapf("pagination.key is %d bytes; the most is %d", len(p.Key), maxKeyBytes)
	}
	// As in the SDK, only a first page is counted.
	p.Limit, p.CountTotal = min(cmp.Or(p.Limit, defaultLimit), maxLimit), p.CountTotal && len(p.Key) == 0
	return p
}

func (p *page[T]) compare(a, b []byte) int {
	if p.Reverse {
		return bytes.Compare(b, a)
	}
	return bytes.Compare(a, b)
}

// offer takes the next entry, and says whether to go on. Past the end of the
// page, that is only to count.
func (p *page[T]) offer(key []byte, item func() (T, bool, error)) bool {
	if p.nextKey == nil && (p.listed == p.Limit || p.scanned == maxScanned) {
		p.nextKey = key
	}
	if p.CountTotal && p.scanned == maxScanned {
		p.err = types.ErrInvalidList.Wrapf("pagination.count_total would scan more than %d keys; leave it out, and count the pages",
			maxScanned)
	}
	if p.err != nil || p.nextKey != nil && !p.CountTotal {
		return false
	}
	made, listed, err := item()
	p.err = err
	p.scanned++
	if listed {
		p.listed++
		if p.nextKey == nil {
			p.items = append(p.items, made)
		}
	}
	return p.err == nil
}

func (p *page[T]) result() ([]T, *query.PageResponse, error) {
	if p.err != nil {
		return nil, nil, p.err
	}
	res := &query.PageResponse{NextKey: p.nextKey}
	if p.CountTotal {
		res.Total = p.listed
	}
	return p.items, res, nil
}

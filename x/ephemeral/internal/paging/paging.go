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

// Visit handles one entry, and says whether it went on the page.
type Visit[K, V any] func(key K, value V) (listed bool, err error)

// All visits one page of source.
func All[K, V any](ctx context.Context, source Source[K, V], req *query.PageRequest, visit Visit[K, V]) (*query.PageResponse, error) {
	return walk(ctx, source, nil, req, visit)
}

// Under visits one page of the entries under a partial key, such as a
// collections.PairPrefix.
func Under[K, V any](ctx context.Context, source Source[K, V], partial K, req *query.PageRequest, visit Visit[K, V]) (*query.PageResponse, error) {
	prefix, err := collections.EncodeKeyWithPrefix(nil, source.KeyCodec(), partial)
	if err != nil {
		return nil, err
	}
	return walk(ctx, source, prefix, req, visit)
}

func walk[K, V any](ctx context.Context, source Source[K, V], prefix []byte, req *query.PageRequest, visit Visit[K, V]) (*query.PageResponse, error) {
	p, err := newPage(req)
	if err != nil {
		return nil, err
	}
	start, end, order := slices.Concat(prefix, p.Key), storetypes.PrefixEndBytes(prefix), collections.OrderAscending
	if p.Reverse {
		if len(p.Key) > 0 {
			end = storetypes.InclusiveEndBytes(start)
		}
		start, order = prefix, collections.OrderDescending
	}
	entries, err := source.IterateRaw(ctx, start, end, order)
	if err != nil {
		return nil, err
	}
	defer entries.Close()
	for ; entries.Valid(); entries.Next() {
		entry, err := entries.KeyValue()
		if err != nil {
			return nil, err
		}
		if p.full() {
			next, err := collections.EncodeKeyWithPrefix(nil, source.KeyCodec(), entry.Key)
			if err != nil {
				return nil, err
			}
			return &query.PageResponse{NextKey: next[len(prefix):]}, nil
		}
		if err := p.count(visit(entry.Key, entry.Value)); err != nil {
			return nil, err
		}
	}
	return p.last(), nil
}

// Keys visits one page of the given keys, once each and in store order.
func Keys[K any](keyCodec codec.KeyCodec[K], keys []K, req *query.PageRequest, visit func(K) (bool, error)) (*query.PageResponse, error) {
	p, err := newPage(req)
	if err != nil {
		return nil, err
	}
	compare := bytes.Compare
	if p.Reverse {
		compare = func(a, b []byte) int { return bytes.Compare(b, a) }
	}
	encoded := make([][]byte, len(keys))
	for i, key := range keys {
		if encoded[i], err = collections.EncodeKeyWithPrefix(nil, keyCodec, key); err != nil {
			return nil, err
		}
	}
	slices.SortFunc(encoded, compare)
	for _, next := range slices.CompactFunc(encoded, bytes.Equal) {
		if len(p.Key) > 0 && compare(next, p.Key) < 0 {
			continue
		}
		if p.full() {
			return &query.PageResponse{NextKey: next}, nil
		}
		_, key, err := keyCodec.Decode(next)
		if err != nil {
			return nil, err
		}
		if err := p.count(visit(key)); err != nil {
			return nil, err
		}
	}
	return p.last(), nil
}

type page struct {
	query.PageRequest
	listed, scanned uint64
}

func newPage(req *query.PageRequest) (*page, error) {
	p := &page{PageRequest: *cmp.Or(req, &query.PageRequest{})}
	if p.Offset != 0 {
		return nil, types.ErrInvalidList.Wrapf("pagination.offset is %d, but offsets are not supported; pass the last page's next_key as pagination.key", p.Offset)
	}
	if len(p.Key) > maxKeyBytes {
		return nil, types.ErrInvalidList.Wrapf("pagination.key is %d bytes; the most is %d", len(p.Key), maxKeyBytes)
	}
	p.Limit = min(cmp.Or(p.Limit, defaultLimit), maxLimit)
	return p, nil
}

func (p *page) full() bool { return p.listed == p.Limit || p.scanned == maxScanned }

func (p *page) count(listed bool, err error) error {
	p.scanned++
	if listed {
		p.listed++
	}
	return err
}

// last ends a list. Its total is known only if this was also the first page.
func (p *page) last() *query.PageResponse {
	if p.CountTotal && len(p.Key) == 0 {
		return &query.PageResponse{Total: p.listed}
	}
	return &query.PageResponse{}
}

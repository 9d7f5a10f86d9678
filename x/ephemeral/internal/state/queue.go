package state

import (
	"context"
	"time"

	"cosmossdk.io/collections"
)

// Due returns the first entries, at most limit, that are due at now in a queue
// whose keys start with a NumberKey of Unix seconds.
func Due[K any](ctx context.Context, queue collections.KeySet[K], now time.Time, limit int) ([]K, error) {
	end, err := collections.EncodeKeyWithPrefix(nil, NumberKey, uint64(now.Unix())+1)
	if err != nil {
		return nil, err
	}
	entries, err := queue.IterateRaw(ctx, nil, end, collections.OrderAscending)
	if err != nil {
		return nil, err
	}
	defer entries.Close()
	var keys []K
	for ; entries.Valid() && len(keys) < limit; entries.Next() {
		key, err := entries.Key()
		if err != nil {
			return nil, err
		}
		keys = append(keys, key)
	}
	return keys, nil
}

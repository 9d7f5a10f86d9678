package meter

import (
	"context"
	"errors"

	"github.com/timebucket/ephemeral/billing/internal/apikey"
	"github.com/timebucket/ephemeral/billing/internal/store"
	"github.com/timebucket/ephemeral/billing/internal/tab"
)

// keys finds customers by their API keys. A nil one is always ready.
type keys struct {
	db      *store.DB
	checker *apikey.Checker
	fault   tab.Fault
	stop    context.CancelFunc
}

func openKeys(ctx context.Context, config Config) (_ *keys, err error) {
	k := &keys{fault: tab.Fault{Name: "the database", Log: config.Log}}
	if k.db, err = store.Open(ctx, config.Dir, config.PostgresURL); err != nil {
		return nil, err
	}
	if k.checker, err = apikey.NewChecker(ctx, k.db, config.Denom); err != nil {
		return nil, errors.Join(err, k.db.Close())
	}
	ctx, k.stop = context.WithCancel(context.WithoutCancel(ctx))
	go k.checker.Follow(ctx, k.fault.Set)
	return k, nil
}

func (k *keys) payer(ctx context.Context, secret string) (tab.Payer, error) {
	address, err := k.checker.Address(ctx, secret)
	if errors.Is(err, apikey.ErrNotFound) {
		return tab.Payer{}, ErrUnauthorized
	}
	if err != nil {
		return tab.Payer{}, err
	}
	return tab.Payer{Address: address, Key: secret[4:16]}, nil
}

func (k *keys) ready() error {
	if k == nil {
		return nil
	}
	return k.fault.Err()
}

func (k *keys) close() error {
	if k == nil {
		return nil
	}
	k.stop()
	return k.db.Close()
}

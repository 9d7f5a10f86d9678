package meter

import (
	"context"
	"errors"

	"github.com/timebucket/ephemeral/billing/internal/apikey"
	"github.com/timebucket/ephemeral/billing/internal/loop"
	"github.com/timebucket/ephemeral/billing/internal/tab"
)

// keys finds customers by their API keys. A nil one is always ready.
type keys struct {
	checker *apikey.Checker
	fault   loop.Fault
	stop    context.CancelFunc
}

func openKeys(ctx context.Context, ledger *tab.Ledger) (_ *keys, err error) {
	k := &keys{fault: loop.Fault{Name: "the database", Log: ledger.Log}}
	k.checker, err = apikey.NewChecker(ctx, ledger.DB, ledger.Denom)
	if err != nil {
		return nil, err
	}
	ctx, k.stop = context.WithCancel(context.WithoutCancel(ctx))
	go loop.Every(ctx, apikey.PollPause, &k.fault, k.checker.Poll)
	return k, nil
}

func (k *keys) payer(ctx context.Context, secret string) (tab.Payer, error) {
	owner, err := k.checker.Owner(ctx, secret)
	if errors.Is(err, apikey.ErrNotFound) {
		err = ErrUnauthorized
	}
	return tab.Payer{Address: owner.Address, Keyless: owner.Keyless, Key: owner.KeyID, Limited: owner.Limited}, err
}

func (k *keys) ready() error {
	if k == nil {
		return nil
	}
	return k.fault.Err()
}

func (k *keys) close() {
	if k != nil {
		k.stop()
	}
}

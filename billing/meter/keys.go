package meter

import (
	"context"
	"errors"
	"net/http"
	"strings"

	"github.com/timebucket/ephemeral/billing/internal/apikey"
	"github.com/timebucket/ephemeral/billing/internal/lease"
	"github.com/timebucket/ephemeral/billing/internal/store"
)

// keys finds customers by their API keys. A nil one is always ready.
type keys struct {
	db      *store.DB
	checker *apikey.Checker
	fault   lease.Fault
	stop    context.CancelFunc
}

func openKeys(ctx context.Context, config Config) (_ *keys, err error) {
	k := &keys{fault: lease.Fault{Name: "the database", Log: config.Log}}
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

func (k *keys) customer(r *http.Request) (string, error) {
	address, err := k.checker.Address(r.Context(), bearer(r.Header.Get("Authorization")))
	if errors.Is(err, apikey.ErrNotFound) {
		return "", ErrUnauthorized
	}
	return address, err
}

func bearer(authorization string) string {
	if scheme, token, _ := strings.Cut(authorization, " "); strings.EqualFold(scheme, "Bearer") {
		return strings.TrimSpace(token)
	}
	return ""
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

// Package meter is net/http middleware that charges each request in expiring
// credits. It is the core of `ephemeral-billing meter`, and
// docs/billing-reference.md describes both.
//
// A handler finds the customer's address in the request's Credits-Customer
// header. It may give the real cost, at most the price, in the answer's
// Credits-Used header, or in a trailer of that name which it has declared. A
// status of 500 or more, or a panic before the answer starts, costs nothing.
package meter

import (
	"context"
	"errors"
	"net/http"

	"github.com/timebucket/ephemeral/billing/internal/store"
	"github.com/timebucket/ephemeral/billing/internal/tab"
)

// Meter is safe for concurrent use.
type Meter struct {
	*gate
	config Config
	pool   *tab.Pool
	keys   *keys // Nil if the config has its own Customer.
	// own is the ledger, and with it the database, if the meter opened them.
	own *tab.Ledger
}

// New starts a meter, which first takes up what an earlier run left in the
// journal. The context bounds only the start. The caller must Close it.
func New(ctx context.Context, config Config) (*Meter, error) {
	config = withDefaults(config)
	if err := config.check(); err != nil {
		return nil, err
	}
	db, err := store.Open(ctx, config.Dir, config.PostgresURL)
	if err != nil {
		return nil, err
	}
	ledger, err := tab.Open(ctx, tab.Config{
		DB: db, Chain: config.Chain, Denom: config.Denom, Log: config.Log, Metrics: config.Metrics,
		HoldFor: config.HoldFor, Idle: config.Idle, SettleEvery: config.SettleEvery, Wait: config.Wait,
	})
	if err != nil {
		return nil, errors.Join(err, db.Close())
	}
	m, err := NewOn(ctx, config, ledger)
	if err != nil {
		ledger.Abandon()
		return nil, errors.Join(err, db.Close())
	}
	m.own = ledger
	return m, nil
}

// NewOn is New for `ephemeral-billing serve`, whose parts share a ledger. That
// has the database and the durations, and is closed by its owner after the meter.
func NewOn(ctx context.Context, config Config, ledger *tab.Ledger) (_ *Meter, err error) {
	m := &Meter{config: withDefaults(config)}
	if err := m.config.check(); err != nil {
		return nil, err
	}
	m.gate, err = newGate(m.config)
	if err != nil {
		return nil, err
	}
	if config.Customer == nil {
		m.keys, err = openKeys(ctx, ledger)
		if err != nil {
			return nil, err
		}
	}
	m.pool, err = ledger.OpenPool(ctx, m.config.JournalDir, config.Sync)
	if err != nil {
		m.keys.close()
		return nil, err
	}
	return m, nil
}

// Ready returns why the meter could not serve and charge a new customer now, or nil.
func (m *Meter) Ready() error { return errors.Join(m.pool.Ready(), m.keys.ready()) }

// Close refuses new requests and waits for those under way. It then debits what
// is owed and releases every hold. If ctx ends first it returns an error, and the
// next New does the rest.
func (m *Meter) Close(ctx context.Context) error {
	err := m.pool.Close(ctx)
	m.keys.close()
	if m.own == nil {
		return err
	}
	err = errors.Join(err, m.own.Close(ctx))
	return errors.Join(err, m.own.DB.Close())
}

// payer finds who pays for a request.
func (m *Meter) payer(r *http.Request) (tab.Payer, error) {
	if m.keys != nil {
		return m.keys.payer(r.Context(), keyOf(r))
	}
	address, err := m.config.Customer(r)
	return tab.Payer{Address: address}, err
}

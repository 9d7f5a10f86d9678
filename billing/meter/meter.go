// Package meter is net/http middleware that charges each request in expiring
// credits. It is the core of `ephemeral-billing meter`, and docs/meter.md
// describes both.
//
// A handler finds the customer's address in the request's Credits-Customer
// header. It may give the real cost, at most the price, in the answer's
// Credits-Used header, or in a trailer of that name which it has declared. A
// status of 500 or more, or a panic before the answer starts, costs nothing.
package meter

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"net/http"
	"path/filepath"

	"github.com/timebucket/ephemeral/billing/internal/tab"
)

// Meter is safe for concurrent use.
type Meter struct {
	*gate
	config Config
	pool   *tab.Pool
	keys   *keys // Nil if the config has its own Customer.
}

// New starts a meter, which first settles what an earlier run left in the
// journal. The context bounds only the start. The caller must Close it.
func New(ctx context.Context, config Config) (_ *Meter, err error) {
	m := &Meter{config: withDefaults(config)}
	config = m.config
	if err := config.check(); err != nil {
		return nil, err
	}
	if m.gate, err = newGate(config); err != nil {
		return nil, err
	}
	if config.Customer == nil {
		if m.keys, err = openKeys(ctx, config); err != nil {
			return nil, err
		}
	}
	m.pool, err = tab.Open(ctx, tab.Config{
		Chain: config.Chain, Denom: config.Denom, Journal: config.journalPath(), Sync: config.Sync,
		HoldFor: config.HoldFor, Idle: config.Idle, SettleEvery: config.SettleEvery, Wait: config.Wait,
		Log: config.Log, Metrics: config.Metrics,
	})
	if err != nil {
		return nil, errors.Join(err, m.keys.close())
	}
	return m, nil
}

// journalPath differs for each key, chain and denom, so no journal is ever replayed on another's holds.
func (c Config) journalPath() string {
	scope := sha256.Sum256([]byte(c.Chain.ChainID() + "\n" + c.Denom))
	return filepath.Join(c.JournalDir, fmt.Sprintf("%s-%x.journal", c.Chain.Address(), scope[:6]))
}

// Ready returns why the meter could not serve a new customer now, or nil.
func (m *Meter) Ready() error { return errors.Join(m.pool.Ready(), m.keys.ready()) }

// Close refuses new requests and waits for those under way. It then captures
// what is owed and releases every hold. If ctx ends first it returns an error,
// and the next New does the rest.
func (m *Meter) Close(ctx context.Context) error {
	return errors.Join(m.pool.Close(ctx), m.keys.close())
}

// payer finds who pays for a request.
func (m *Meter) payer(r *http.Request) (tab.Payer, error) {
	if m.keys != nil {
		return m.keys.payer(r.Context(), keyOf(r))
	}
	address, err := m.config.Customer(r)
	return tab.Payer{Address: address}, err
}

package portal

import (
	"context"
	"encoding/json"
	"net/http"
	"slices"
	"sync"
	"time"

	"github.com/timebucket/ephemeral/billing/internal/tab"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// descriptionLife is how long a change of metadata may take to show.
const descriptionLife = time.Second

// served is one of the portal's denoms.
type served struct {
	ledger *tab.Ledger

	mu          sync.Mutex
	description description
	describedAt time.Time

	// ranking is held while the outlook is made, so that visitors share the work.
	ranking      sync.Mutex
	outlook      outlook
	outlookUntil time.Time
}

// openDenoms takes each description from the node or, if that is away, from the database.
func (p *portal) openDenoms(ctx context.Context) error {
	for _, ledger := range p.Ledgers {
		d := &served{ledger: ledger, description: description{Denom: ledger.Denom}}
		var stored []byte
		err := p.DB.QueryRowContext(ctx, `SELECT description FROM portal_denoms WHERE denom = $1`, ledger.Denom).Scan(&stored)
		if err != nil {
			return err
		}
		if err := json.Unmarshal(stored, &d.description); err != nil {
			return err
		}
		p.describe(ctx, d)
		p.denoms = append(p.denoms, d)
	}
	return nil
}

// describe returns what the node says of a denom, or else what it last said.
func (p *portal) describe(ctx context.Context, d *served) description {
	d.mu.Lock()
	last, isFresh := d.description, time.Since(d.describedAt) < descriptionLife
	d.mu.Unlock()
	if isFresh {
		return last
	}
	latest := last
	_ = p.ask(ctx, func(ctx context.Context) error { // The last one serves.
		answer, err := p.Node.Query().Denom(ctx, &types.QueryDenomRequest{Denom: last.Denom})
		if err == nil {
			denom := answer.Denom
			latest = description{Denom: last.Denom, Known: true, Metadata: denom.Metadata, Paused: denom.Paused,
				TTLSeconds: denom.TtlSeconds}
		}
		return err
	})
	if latest != last {
		if err := p.store(ctx, latest); err != nil {
			p.Log.Error("cannot store a denom's description", "error", err)
			return latest
		}
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	d.description, d.describedAt = latest, time.Now()
	return latest
}

func (p *portal) store(ctx context.Context, d description) error {
	text, err := json.Marshal(d)
	if err != nil {
		return err
	}
	_, err = p.DB.ExecContext(ctx, `UPDATE portal_denoms SET description = $1 WHERE denom = $2`, string(text), d.Denom)
	return err
}

// openDenom sets the visit's denom. With no name it is that of the visitor's session, or else the first.
func (p *portal) openDenom(v *visit, name string) error {
	i := slices.IndexFunc(p.denoms, func(d *served) bool { return d.ledger.Denom == name })
	if name == "" {
		i = max(0, slices.IndexFunc(p.denoms, func(d *served) bool { return d.ledger.Denom == v.session.Denom }))
	}
	if i < 0 {
		return problem{http.StatusNotFound, "No such credits", "This site has no credits by that name. Check the link."}
	}
	v.denom = p.denoms[i]
	v.Token = p.describe(v.Context(), v.denom)
	return nil
}

// Package notice finds the customers to warn in the books, and tells the
// operator's server of each by a Standard Webhook.
package notice

import (
	"cmp"
	"context"
	"crypto/sha256"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/holiman/uint256"

	"github.com/timebucket/ephemeral/billing/internal/books"
	"github.com/timebucket/ephemeral/billing/internal/plan"
	"github.com/timebucket/ephemeral/billing/internal/store"
	"github.com/timebucket/ephemeral/x/ephemeral/client"
)

// Kind is why a customer is warned.
type Kind string

// The kinds of notice. A webhook's type is "credits." and its kind.
const (
	Expiring  Kind = "expiring"
	Low       Kind = "low"
	Exhausted Kind = "exhausted"
	Lapsed    Kind = "lapsed"
)

// Kinds lists them all.
var Kinds = []Kind{Expiring, Low, Exhausted, Lapsed}

// Rules say who is warned.
type Rules struct {
	Denom string
	Kinds []Kind
	// Within is how many seconds ahead an expiry is warned of, and how long a lapse is listed.
	Within int64
	// Low is the balance at or below which it is low.
	Low uint256.Int
}

// Notice is one warning about one customer. Held units count as theirs.
type Notice struct {
	// ID is the same whoever finds the notice, and whenever. There is one for each
	// expiry of a customer, and one low and one exhausted after each rise in their balance.
	ID      string `json:"id"`
	Kind    Kind   `json:"kind"`
	Denom   string `json:"denom"`
	Address string `json:"address"`
	// Customer is id:TEXT, if the database knows the address as one.
	Customer string `json:"customer,omitempty"`
	// Amount is what is lost at ExpiresAt, or else the balance.
	Amount    uint256.Int `json:"amount"`
	ExpiresAt time.Time   `json:"expires_at,omitzero"`
}

// finding is the notices that held at one block.
type finding struct {
	notices []Notice
	at      time.Time
	// Every lapse up to lapsesThrough is final, and is among the notices or before those asked for.
	lapsesThrough int64
}

// List returns the notices that hold now, by kind, expiry and address.
func List(ctx context.Context, db *store.DB, rules Rules) ([]Notice, error) {
	found, err := find(ctx, db, rules, 0)
	if err != nil {
		return nil, err
	}
	for i := range found.notices {
		if err := found.notices[i].name(ctx, db); err != nil {
			return nil, err
		}
	}
	slices.SortFunc(found.notices, func(a, b Notice) int {
		byKind := slices.Index(Kinds, a.Kind) - slices.Index(Kinds, b.Kind)
		return cmp.Or(byKind, a.ExpiresAt.Compare(b.ExpiresAt), strings.Compare(a.Address, b.Address))
	})
	return found.notices, nil
}

func (n *Notice) name(ctx context.Context, q store.Querier) error {
	id, err := store.CustomerID(ctx, q, n.Address)
	if id != "" {
		n.Customer = client.CustomerPrefix + id
	}
	return err
}

// notice gives the one of a kind for an occasion, which is an expiry or the time of the last rise in a balance.
func (r Rules) notice(kind Kind, address string, amount uint256.Int, occasion int64) Notice {
	digest := sha256.Sum256(fmt.Appendf(nil, "%s %s %s %d", kind, r.Denom, address, occasion))
	n := Notice{ID: fmt.Sprintf("msg_%x", digest[:16]), Kind: kind, Denom: r.Denom, Address: address, Amount: amount}
	if kind == Expiring || kind == Lapsed {
		n.ExpiresAt = time.Unix(occasion, 0).UTC()
	}
	return n
}

// noticesOf gives those that an account's records call for at a Unix time, before any regard to plans.
func (r Rules) noticesOf(a books.Account, now int64) (notices []Notice) {
	soon, _ := a.Records.Split(now + r.Within)
	for _, record := range soon {
		notices = append(notices, r.notice(Expiring, a.Address, record.Amount, record.Expiry))
	}
	balance := a.Records.Sum()
	if balance.IsZero() {
		notices = append(notices, r.notice(Exhausted, a.Address, balance, a.LastGain))
	} else if !balance.Gt(&r.Low) {
		notices = append(notices, r.notice(Low, a.Address, balance, a.LastGain))
	}
	return notices
}

// find also looks at the lapses after lapsesAfter, unless that is zero.
func find(ctx context.Context, db *store.DB, rules Rules, lapsesAfter int64) (f finding, err error) {
	var since int64
	err = books.Read(ctx, db, func(v *books.View) error {
		now := v.Time.Unix()
		f.at, f.lapsesThrough = v.Time, now
		since = min(now-rules.Within, cmp.Or(lapsesAfter, now))
		err := v.Accounts(ctx, rules.Denom, func(a books.Account) error {
			f.notices = append(f.notices, rules.noticesOf(a, now)...)
			return nil
		})
		if err != nil {
			return err
		}
		return v.Lapses(ctx, rules.Denom, since, now, func(l books.Lapse) error {
			if l.Settled {
				f.notices = append(f.notices, rules.notice(Lapsed, l.Address, l.Amount, l.Expiry))
			} else {
				f.postpone(l.Expiry)
			}
			return nil
		})
	})
	if err != nil {
		return f, err
	}
	// These are read after the books, so that they have every grant that those have.
	renewals, err := plan.ReadRenewals(ctx, db, rules.Denom, since, f.at.Unix(), rules.Within)
	f.keepLosses(renewals)
	f.notices = slices.DeleteFunc(f.notices, func(n Notice) bool { return !slices.Contains(rules.Kinds, n.Kind) })
	return f, err
}

// postpone has a later search look at an expiry again, since its loss is not final.
func (f *finding) postpone(expiry int64) { f.lapsesThrough = min(f.lapsesThrough, expiry-1) }

// keepLosses takes what a plan gives again off each expiry, and drops those with nothing left.
func (f *finding) keepLosses(renewals plan.Renewals) {
	var kept []Notice
	for _, n := range f.notices {
		if n.ExpiresAt.IsZero() {
			kept = append(kept, n)
			continue
		}
		loss, known := renewals.Loss(plan.Lapse{Address: n.Address, Expiry: n.ExpiresAt.Unix()}, n.Amount)
		if !known {
			f.postpone(n.ExpiresAt.Unix())
		} else if !loss.IsZero() {
			n.Amount = loss
			kept = append(kept, n)
		}
	}
	f.notices = kept
}

// stillHolds says whether the books bear a notice out. A lapse is never undone.
func (r Rules) stillHolds(ctx context.Context, v *books.View, n Notice) (bool, error) {
	if n.Kind == Lapsed {
		return true, nil
	}
	account, err := v.Account(ctx, n.Denom, n.Address)
	return slices.ContainsFunc(r.noticesOf(account, v.Time.Unix()), func(now Notice) bool { return now.ID == n.ID }), err
}

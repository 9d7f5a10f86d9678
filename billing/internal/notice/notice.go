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
	// Amount is what lapses or lapsed at ExpiresAt, or else the balance.
	Amount    string    `json:"amount"`
	ExpiresAt time.Time `json:"expires_at,omitzero"`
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
		return cmp.Or(slices.Index(Kinds, a.Kind)-slices.Index(Kinds, b.Kind), a.ExpiresAt.Compare(b.ExpiresAt), strings.Compare(a.Address, b.Address))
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

// find also looks at the lapses after lapsesAfter, unless that is zero.
func find(ctx context.Context, db *store.DB, rules Rules, lapsesAfter int64) (f finding, err error) {
	add := func(kind Kind, address string, amount uint256.Int, occasion int64) {
		if !slices.Contains(rules.Kinds, kind) {
			return
		}
		digest := sha256.Sum256(fmt.Appendf(nil, "%s %s %s %d", kind, rules.Denom, address, occasion))
		n := Notice{ID: fmt.Sprintf("msg_%x", digest[:16]), Kind: kind, Denom: rules.Denom, Address: address, Amount: amount.Dec()}
		if kind == Expiring || kind == Lapsed {
			n.ExpiresAt = time.Unix(occasion, 0).UTC()
		}
		f.notices = append(f.notices, n)
	}
	err = books.Read(ctx, db, func(v *books.View) error {
		now := v.Time.Unix()
		f.at, f.lapsesThrough = v.Time, now
		err := v.Accounts(ctx, rules.Denom, func(a books.Account) error {
			soon, _ := a.Records.Split(now + rules.Within)
			for _, record := range soon {
				add(Expiring, a.Address, record.Amount, record.Expiry)
			}
			if balance := a.Records.Sum(); balance.IsZero() {
				add(Exhausted, a.Address, balance, a.LastGain)
			} else if !balance.Gt(&rules.Low) {
				add(Low, a.Address, balance, a.LastGain)
			}
			return nil
		})
		if err != nil {
			return err
		}
		return v.Lapses(ctx, rules.Denom, min(now-rules.Within, cmp.Or(lapsesAfter, now)), now, func(l books.Lapse) error {
			// Usage can still be settled against units that lapsed in an open hold.
			if l.Settled {
				add(Lapsed, l.Address, l.Amount, l.Expiry)
			} else {
				f.lapsesThrough = min(f.lapsesThrough, l.Expiry-1)
			}
			return nil
		})
	})
	return f, err
}

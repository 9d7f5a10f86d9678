package portal

import (
	"context"
	"errors"
	"net/http"
	"slices"
	"strings"
	"sync"
	"time"

	sdk "github.com/cosmos/cosmos-sdk/types"
	"github.com/cosmos/cosmos-sdk/types/bech32"

	"github.com/timebucket/ephemeral/billing/internal/books"
	"github.com/timebucket/ephemeral/billing/internal/follower"
	"github.com/timebucket/ephemeral/internal/input/parse"
	"github.com/timebucket/ephemeral/x/ephemeral/client"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

const (
	// maxLag is how many blocks the books may lack before a page shows progress in place of old figures.
	maxLag = 100
	// staleAfter is how old the last block may be before a page says so.
	staleAfter = 5 * time.Minute
	// descriptionLife is how long a change of metadata may take to show.
	descriptionLife = time.Second
	maxCached       = 1000
)

var (
	errLoading  = errors.New("the books are behind the chain")
	errNodeAway = problem{http.StatusServiceUnavailable, "The chain cannot be reached", "Nothing has happened to any balance. Try again in a few minutes."}
)

func farBehind(p follower.Progress) bool { return p.Target-p.Height > maxLag }

// readBooks runs work on books that are fit to show.
func (p *portal) readBooks(v *visit, work func(*books.View) error) error {
	progress := p.Follower.Progress()
	if progress.Err == nil && farBehind(progress) && !v.anyBooks {
		return errLoading
	}
	err := books.Read(v.Context(), p.DB, func(view *books.View) error {
		v.Books, v.Stale = view.Cursor, progress.Err != nil || time.Since(view.Time) > staleAfter
		return work(view)
	})
	switch {
	case !errors.Is(err, books.ErrNotStarted):
		return err
	case progress.Err != nil:
		return errNodeAway
	}
	return errLoading
}

// ask runs queries whose answers a page can do without, unless the node is known to be away.
func (p *portal) ask(v *visit, query func(context.Context, types.QueryClient) error) error {
	if err := p.Follower.Progress().Err; err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(v.Context(), nodeTimeout)
	defer cancel()
	return query(ctx, p.Node.Query())
}

// describe returns what the node says of a denom, or else what it last said.
// With neither, amounts are shown in whole units under the denom's own name.
func (p *portal) describe(v *visit, denom string) description {
	d, fresh := p.descriptions.get(denom)
	if d.Denom = denom; fresh {
		return d
	}
	_ = p.ask(v, func(ctx context.Context, queries types.QueryClient) error {
		answer, err := queries.Denom(ctx, &types.QueryDenomRequest{Denom: denom})
		if err == nil {
			d = description{Denom: denom, Metadata: answer.Denom.Metadata, Paused: answer.Denom.Paused, ttlSeconds: answer.Denom.TtlSeconds}
			p.descriptions.put(denom, d, descriptionLife)
		}
		return err
	})
	return d
}

// shown returns the denoms that the portal lists, the busiest first.
func (p *portal) shown(v *visit, view *books.View) (denoms []books.Denom, err error) {
	const most = 24
	if len(p.Denoms) == 0 {
		return view.Denoms(v.Context(), most)
	}
	for _, name := range p.Denoms {
		denom, found, err := view.Denom(v.Context(), name)
		if err != nil {
			return nil, err
		}
		if found {
			denoms = append(denoms, denom)
		}
	}
	return denoms, nil
}

// openDenom sets the visit's denom to the one in its URL. Where that names none,
// it is the first that the visit's address has had, or else the first.
func (p *portal) openDenom(v *visit, view *books.View) (denom books.Denom, err error) {
	name, found := v.param("denom"), false
	switch {
	case name == "":
		denom, found, err = p.defaultDenom(v, view)
	case sdk.ValidateDenom(name) == nil && (len(p.Denoms) == 0 || slices.Contains(p.Denoms, name)):
		denom, found, err = view.Denom(v.Context(), name)
	}
	if err == nil && !found {
		err = problem{http.StatusNotFound, "No such credits", "This portal has no denom " + parse.Quote(name) + "."}
	}
	if err == nil {
		v.Token = p.describe(v, denom.Name)
	}
	return denom, err
}

func (p *portal) defaultDenom(v *visit, view *books.View) (books.Denom, bool, error) {
	denoms, err := p.shown(v, view)
	if err != nil || len(denoms) == 0 {
		return books.Denom{}, false, err
	}
	for _, denom := range denoms {
		if account, err := view.Account(v.Context(), denom.Name, v.Address); err != nil || account.Known() {
			return denom, true, err
		}
	}
	return denoms[0], true, nil
}

// openAccount sets the visit's address and denom to those in its URL.
func (p *portal) openAccount(v *visit, view *books.View) (account books.Account, err error) {
	if v.Address, err = p.canonical(v.PathValue("address")); err != nil {
		return account, err
	}
	if _, err := p.openDenom(v, view); err != nil {
		return account, err
	}
	return view.Account(v.Context(), v.Token.Denom, v.Address)
}

// canonical refuses id:TEXT, so that the portal confirms nobody's guess at a customer's id.
func (p *portal) canonical(text string) (string, error) {
	refuse := func(why string) (string, error) {
		return "", problem{http.StatusBadRequest, "That is not an address", why}
	}
	if strings.HasPrefix(text, client.CustomerPrefix) {
		return refuse("A customer id cannot be looked up here. Use the sign-in link that your provider sends you.")
	}
	prefix, raw, err := bech32.DecodeAndConvert(text)
	switch {
	case err != nil:
		return refuse("It should start with " + p.Prefix + "1. As it stands, " + parse.AddressFault(text, err) + ".")
	case prefix != p.Prefix || len(raw) == 0:
		return refuse("This chain's addresses start with " + p.Prefix + "1, and that one is another chain's.")
	}
	return bech32.ConvertAndEncode(prefix, raw)
}

// cache keeps a value for each denom, and still has it once it is stale.
type cache[T any] struct {
	mu      sync.Mutex
	entries map[string]cached[T]
}

type cached[T any] struct {
	value T
	until time.Time
}

func (c *cache[T]) get(denom string) (value T, fresh bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	entry := c.entries[denom]
	return entry.value, time.Now().Before(entry.until)
}

func (c *cache[T]) put(denom string, value T, life time.Duration) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.entries == nil || len(c.entries) >= maxCached {
		c.entries = map[string]cached[T]{}
	}
	c.entries[denom] = cached[T]{value, time.Now().Add(life)}
}

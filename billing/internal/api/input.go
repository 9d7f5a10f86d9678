package api

import (
	"context"
	"fmt"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/danielgtaylor/huma/v2"
	"github.com/holiman/uint256"

	"github.com/timebucket/ephemeral/billing/internal/grant"
	"github.com/timebucket/ephemeral/billing/internal/store"
	"github.com/timebucket/ephemeral/internal/input/parse"
	"github.com/timebucket/ephemeral/x/ephemeral/bucket"
	"github.com/timebucket/ephemeral/x/ephemeral/client"
)

// The library finds only the fields of embedded types that are exported.

// OfCustomer is in each call about one customer.
type OfCustomer struct {
	Customer string `path:"customer" doc:"id:TEXT with your own id for the customer, or their address"`
}

// Named is in each call about something that the caller names.
type Named struct {
	OfCustomer
	Name string `path:"name" maxLength:"200" doc:"Your own name for it, unique for this customer"`
}

// Lasting is how long credits last. With neither field they last as long as the denom allows.
type Lasting struct {
	TTL       string     `json:"ttl,omitempty" doc:"A lifetime from now" example:"30d"`
	ExpiresAt *time.Time `json:"expires_at,omitempty" doc:"When they lapse, in place of ttl"`
}

// Period is since <= time < until.
type Period struct {
	Since string `query:"since" doc:"An RFC 3339 time, or a date in tz. By default the beginning"`
	Until string `query:"until" doc:"The first time after the period. By default there is no end"`
	Zone  string `query:"tz" default:"UTC" doc:"The IANA zone of dates and days"`
}

func invalid(field string, err error) error {
	return huma.Error422UnprocessableEntity(field + ": " + err.Error())
}

// customer is an address as the chain spells it, and the text of its id if it has one.
type customer struct{ address, id string }

// customerOf asks the node nothing.
func (s *service) customerOf(ctx context.Context, in OfCustomer) (c customer, err error) {
	id, isID := strings.CutPrefix(in.Customer, client.CustomerPrefix)
	if isID {
		c.id = id
		c.address, err = s.Chain.Customer(s.Denom, id)
	} else {
		c.address, err = s.Chain.Holder(ctx, s.Denom, in.Customer)
	}
	if err != nil {
		return c, invalid("customer", err)
	}
	return c, nil
}

// remember keeps the way back from an address to its id.
func (c customer) remember(ctx context.Context, q store.Querier) error {
	if c.id == "" {
		return nil
	}
	return store.RememberCustomer(ctx, q, c.address, c.id)
}

// owner is customerOf for a call that has a name too.
func (s *service) owner(ctx context.Context, in Named) (customer, error) {
	if err := checkText("name", in.Name); err != nil {
		return customer{}, err
	}
	return s.customerOf(ctx, in.OfCustomer)
}

func checkText(field, text string) error {
	if !utf8.ValidString(text) || strings.ContainsFunc(text, unicode.IsControl) {
		return invalid(field, fmt.Errorf("%s is not UTF-8 text without control characters", parse.Quote(text)))
	}
	return nil
}

// units is an amount of credits.
type units string

// Schema implements huma.SchemaProvider.
func (units) Schema(huma.Registry) *huma.Schema {
	return &huma.Schema{Type: huma.TypeString, Pattern: `^(0|[1-9][0-9]{0,37})$`, PatternDescription: "a whole number in plain digits"}
}

// value is zero for an amount that was left out.
func (u units) value() (amount uint256.Int) {
	_ = amount.SetFromDecimal(string(u)) // The schema has checked it.
	return amount
}

// minorUnits is an amount of money. Card processors give it as a number, so it may be one.
type minorUnits struct{ uint256.Int }

// Schema implements huma.SchemaProvider.
func (minorUnits) Schema(r huma.Registry) *huma.Schema {
	least, most := 0.0, float64(1<<53-1)
	text, number := units("").Schema(r), &huma.Schema{Type: huma.TypeInteger, Minimum: &least, Maximum: &most}
	text.PrecomputeMessages()
	number.PrecomputeMessages()
	return &huma.Schema{OneOf: []*huma.Schema{text, number}}
}

func (l Lasting) lifetime() (asked grant.Lifetime, err error) {
	switch {
	case l.TTL != "" && l.ExpiresAt != nil:
		return asked, huma.Error422UnprocessableEntity("give ttl or expires_at, and not both")
	case l.TTL != "":
		asked.TTL, err = parse.Duration(l.TTL)
		if err != nil {
			return asked, invalid("ttl", err)
		}
	case l.ExpiresAt != nil:
		// Credits last at least as long as was asked, and zero would mean the longest.
		asked.End = max(bucket.CeilSecond(*l.ExpiresAt), 1)
	}
	return asked, nil
}

// endOfTime stands for a period with no end.
var endOfTime = time.Date(2200, 1, 1, 0, 0, 0, 0, time.UTC)

func (p Period) read() (since, until time.Time, zone *time.Location, err error) {
	zone, err = parse.Zone(p.Zone)
	if err != nil {
		return since, until, nil, invalid("tz", err)
	}
	since, err = timeOr(p.Since, time.Unix(0, 0), zone)
	if err != nil {
		return since, until, nil, invalid("since", err)
	}
	until, err = timeOr(p.Until, endOfTime, zone)
	if err != nil {
		return since, until, nil, invalid("until", err)
	}
	if !since.Before(until) {
		err = huma.Error422UnprocessableEntity("until is not after since; the period stops short of until")
	}
	return since, until, zone, err
}

func timeOr(text string, absent time.Time, zone *time.Location) (time.Time, error) {
	if text == "" {
		return absent, nil
	}
	return parse.Calendar{Zone: zone}.Start(text)
}

// timeOf gives the zero time, which an answer leaves out, for zero and for never.
func timeOf(unix int64) time.Time {
	if unix == 0 || unix == bucket.Never {
		return time.Time{}
	}
	return time.Unix(unix, 0).UTC()
}

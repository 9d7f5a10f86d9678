package portal

import (
	"cmp"
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/holiman/uint256"

	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// description is how a denom's amounts are shown. Its metadata is a stranger's text.
type description struct {
	Denom      string
	Metadata   types.Metadata
	Paused     bool
	ttlSeconds int64
}

// Name is the denom's title.
func (d description) Name() string { return cmp.Or(d.Metadata.Name, d.Unit()) }

// Unit follows an amount.
func (d description) Unit() string {
	last := d.Denom[strings.LastIndexByte(d.Denom, '/')+1:]
	if strings.HasPrefix(d.Denom, "ephemeral/ibc/") {
		last = "vouchers"
	}
	return cmp.Or(d.Metadata.Symbol, last, d.Denom)
}

// Lifetime is how long new units last, or empty if that is unknown.
func (d description) Lifetime() string {
	if d.ttlSeconds == 0 {
		return ""
	}
	for _, u := range spanUnits {
		if d.ttlSeconds%u.seconds == 0 {
			return plural(d.ttlSeconds/u.seconds, u.name)
		}
	}
	return ""
}

// Amount is exact, with the denom's decimal point and without trailing zeros.
func (d description) Amount(amount uint256.Int) string {
	decimals := int(d.Metadata.Decimals)
	digits := amount.Dec()
	digits = strings.Repeat("0", max(0, decimals+1-len(digits))) + digits
	point := len(digits) - decimals
	return strings.TrimSuffix(group(digits[:point])+"."+strings.TrimRight(digits[point:], "0"), ".")
}

// Length is the class that sets an amount in type small enough to stay on one line.
func (d description) Length(amount uint256.Int) string {
	if len(d.Amount(amount)) > len("1,000,000") {
		return "long"
	}
	return "short"
}

// size is an amount for drawing only.
func (d description) size(amount uint256.Int) float64 {
	return amount.Float64() / math.Pow10(int(d.Metadata.Decimals))
}

func group(digits string) string {
	for i := len(digits) - 3; i > 0; i -= 3 {
		digits = digits[:i] + "," + digits[i:]
	}
	return digits
}

// compact labels a round number on an axis.
func compact(value float64) string {
	for i, suffix := range []string{"", "k", "M", "B", "T"} {
		if scaled := value / math.Pow10(3*i); scaled < 1000 {
			return strconv.FormatFloat(scaled, 'g', 3, 64) + suffix
		}
	}
	return strings.Replace(strconv.FormatFloat(value, 'g', 3, 64), "e+", "e", 1)
}

func plural(n int64, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return group(strconv.FormatInt(n, 10)) + " " + noun + "s"
}

var spanUnits = []struct {
	name    string
	seconds int64
}{{"day", 86400}, {"hour", 3600}, {"minute", 60}, {"second", 1}}

// Count writes a number of things.
func (*visit) Count(n int64, noun string) string { return plural(n, noun) }

// Until says how long it is to an expiry by the chain's clock. It rounds down,
// so that nobody counts on time that they do not have.
func (v *visit) Until(expiry int64) string {
	left := expiry - v.Books.Time.Unix()
	for _, u := range spanUnits {
		if left >= 2*u.seconds {
			return "in " + plural(left/u.seconds, u.name)
		}
	}
	return "now"
}

// When is a time in the visitor's zone.
func (v *visit) When(t time.Time) string { return t.In(v.Zone).Format("2 Jan 2006, 15:04") }

// Expiry is an expiry in the visitor's zone. Midnight is the end of the day
// before, since that is the last on which the units can be used.
func (v *visit) Expiry(expiry int64) string {
	t := time.Unix(expiry, 0).In(v.Zone)
	if last := t.Add(-time.Second); last.Day() != t.Day() {
		return last.Format("Mon 2 Jan 2006") + ", end of day"
	}
	if expiry-v.Books.Time.Unix() < 3600 {
		return t.Format("Mon 2 Jan 2006, 15:04:05")
	}
	return t.Format("Mon 2 Jan 2006, 15:04")
}

// ZoneName is the zone as a person writes it.
func (v *visit) ZoneName() string { return strings.ReplaceAll(v.Zone.String(), "_", " ") }

// Short is an address or a hash with its middle left out.
func (*visit) Short(text string) string {
	const head, tail = 11, 6
	if len(text) <= head+tail+3 {
		return text
	}
	return fmt.Sprintf("%s…%s", text[:head], text[len(text)-tail:])
}

package portal

import (
	"cmp"
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/holiman/uint256"

	"github.com/timebucket/ephemeral/billing/internal/books"
	"github.com/timebucket/ephemeral/internal/input/parse"
	"github.com/timebucket/ephemeral/x/ephemeral/bucket"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// description is how a denom's amounts are shown. Its metadata is a stranger's text.
type description struct {
	Denom string
	// Known is false until a node has given the rest, without which no amount can be shown.
	Known      bool
	Metadata   types.Metadata
	Paused     bool
	TTLSeconds int64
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
	if d.TTLSeconds == 0 {
		return ""
	}
	for _, u := range spanUnits {
		if d.TTLSeconds%u.seconds == 0 {
			return plural(d.TTLSeconds/u.seconds, u.name)
		}
	}
	return ""
}

// Decimal is exact, with the denom's decimal point. It keeps two places, as money does, and no further zeros.
func (d description) Decimal(amount uint256.Int) string {
	decimals, digits := int(d.Metadata.Decimals), amount.Dec()
	if decimals == 0 {
		return digits
	}
	digits = strings.Repeat("0", max(0, decimals+1-len(digits))) + digits
	point := len(digits) - decimals
	kept := point + min(decimals, 2)
	return digits[:point] + "." + digits[point:kept] + strings.TrimRight(digits[kept:], "0")
}

// Amount is Decimal with commas.
func (d description) Amount(amount uint256.Int) string {
	decimal := d.Decimal(amount)
	whole, _, _ := strings.Cut(decimal, ".")
	return group(whole) + decimal[len(whole):]
}

// parse reads what Decimal writes.
func (d description) parse(text string) (amount uint256.Int, ok bool) {
	whole, fraction, _ := strings.Cut(text, ".")
	zeros := int(d.Metadata.Decimals) - len(fraction)
	if !d.Known || zeros < 0 || !parse.IsDigits(whole+fraction) {
		return amount, false
	}
	err := amount.SetFromDecimal(whole + fraction + strings.Repeat("0", zeros))
	return amount, err == nil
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

// sentences joins two, of which the first may be empty.
func sentences(first, second string) string { return strings.TrimSpace(first + " " + second) }

// Count writes a number of things.
func (*visit) Count(n int64, noun string) string { return plural(n, noun) }

// Number writes a count by itself.
func (*visit) Number(n int64) string { return group(strconv.FormatInt(n, 10)) }

// Until says how long it is to an expiry. It rounds down, so that nobody counts on time that they do not have.
func (v *visit) Until(expiry int64) string {
	left := expiry - v.Now.Unix()
	for _, u := range spanUnits {
		if left >= 2*u.seconds {
			return "in " + plural(left/u.seconds, u.name)
		}
	}
	return "now"
}

// Soon says whether an expiry deserves a warning colour.
func (v *visit) Soon(expiry int64) bool { return expiry <= v.Now.Add(soon).Unix() }

// Lasts says whether units with an expiry never lapse.
func (*visit) Lasts(expiry int64) bool { return expiry == bucket.Never }

const dateLayout = "2 Jan 2006"

// When is a time in the visitor's zone.
func (v *visit) When(t time.Time) string { return t.In(v.Zone).Format(dateLayout + ", 15:04") }

func isMidnight(t time.Time) bool { return t.Add(-time.Second).Day() != t.Day() }

// endsDay says whether an entry is a lapse at midnight, which counts in the day before.
func endsDay(kind books.Kind, t time.Time) bool {
	return (kind == books.Expiry || kind == books.Covered) && isMidnight(t)
}

// Expiry is an expiry in the visitor's zone. Midnight is the end of the day
// before, since that is the last on which the units can be used.
func (v *visit) Expiry(expiry int64) string {
	t := time.Unix(expiry, 0).In(v.Zone)
	switch {
	case isMidnight(t):
		return t.Add(-time.Second).Format("Mon "+dateLayout) + ", end of day"
	case t.Sub(v.Now).Abs() < time.Hour:
		return t.Format("Mon " + dateLayout + ", 15:04:05")
	}
	return t.Format("Mon " + dateLayout + ", 15:04")
}

// Arrives says when an allowance will have come.
func (v *visit) Arrives(start int64) string {
	if start <= v.Now.Unix() {
		return "is due now"
	}
	return "comes " + v.Until(start) + ", by " + v.When(time.Unix(start, 0))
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

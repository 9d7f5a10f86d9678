package sheet

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/timebucket/ephemeral/internal/input/parse"
	"github.com/timebucket/ephemeral/internal/input/table"
)

// likeness is how much a cell looks like an expiry.
type likeness int

const (
	notATime likeness = iota
	pastTime
	// likeAnExpiry is text that an id, a code or a count could also be.
	likeAnExpiry
	futureDate
)

// unreadColumn is watched for expiries under an unknown name.
type unreadColumn struct {
	index int
	cells [futureDate + 1]int // of each likeness
}

func (r *reader) watchUnreadColumns(row table.Row) {
	if r.Settled(fieldExpiry) {
		return
	}
	for i := range r.unread {
		if cell := row.At(r.unread[i].index); !isNull(cell) {
			r.unread[i].cells[classify(cell, r.Now)]++
		}
	}
}

// codeHeader names a column in which 50123 or INV-2027-01 is no time.
var codeHeader = regexp.MustCompile(`(?i)(^|[^a-z])(id|number|zip|code|postcode|phone|invoice|order|sku|score|rank)$`)

func (r *reader) reportUnreadColumns() {
	for _, column := range r.unread {
		name, cells := r.Names[column.index], column.cells
		times := cells[pastTime] + cells[likeAnExpiry] + cells[futureDate]
		mostlyTimes := cells[likeAnExpiry] > 0 && times >= cells[notATime] && !codeHeader.MatchString(name)
		if cells[futureDate] > 0 || mostlyTimes || likeExpiryHeader(name) && times+cells[notATime] > 0 {
			r.Refuse(r.Line, fmt.Errorf("%s looks like an expiry; read it with --column %s, or say that there is none with --column expiry=",
				r.Describe(column.index), r.Choice(fieldExpiry, column.index)))
		} else if name != "" || !r.HasHeader {
			r.Note("Ignoring %s.", r.Describe(column.index))
		}
	}
}

const (
	// A number is taken for a time only if it falls within this many years of now.
	nearYears = 30
	// Spreadsheets count days from 1900, and this many had passed by 1970.
	serialOf1970 = 25_569
	// Thai dates count years from 543 BC.
	buddhistEra = 543
)

var (
	numbers = regexp.MustCompile(`[0-9]+`)
	// lengthOfTime is a count and a word in any language: "30 Tage", "6か月", "P1M".
	lengthOfTime = regexp.MustCompile(`^[0-9]{1,4}([.,][0-9])? ?[\pL\pM]{1,12}\.?(,? [0-9]{1,2} [\pL\pM]{1,12})*$|^P[0-9]+[YM]`)
	// shortDate has no full year to go by: "5. Mai 27", "令和9年1月5日", "Jan-27".
	shortDate = regexp.MustCompile(`^\pL{0,4}[0-9]{1,2}\pL[0-9]{1,2}\pL[0-9]{1,2}\pL$|^[0-9]{1,2}[-. ]+[\pL\pM]{3,}[-. ]+[0-9]{2}$|(?i)^(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[- ][0-9]{1,2}$`)
	// serial is a spreadsheet's date that has lost its format.
	serial = regexp.MustCompile(`^([0-9]{5})([.,][0-9]+)?$`)
	// roundedUnixTime is what a spreadsheet makes of one in seconds or milliseconds.
	roundedUnixTime = regexp.MustCompile(`^[12][.,][0-9]+[eE]\+?(09|9|12)$`)
)

// classify errs toward an expiry, since a wrong guess only asks for a flag.
func classify(cell string, now time.Time) likeness {
	const longestTime = 128
	if len(cell) > longestTime {
		return notATime
	}
	cell = parse.Narrow(cell)
	if t, found := parse.Latest(cell); found {
		return classifyTime(t, now, parse.IsNumber(cell))
	}
	if days := serial.FindStringSubmatch(cell); days != nil {
		day, _ := strconv.Atoi(days[1]) // It is five digits.
		return classifyTime(time.Unix(int64(day+1-serialOf1970)*86_400, 0), now, true)
	}
	if _, err := (parse.Calendar{}).Lifetime(cell); err == nil {
		return likeAnExpiry
	}
	if lengthOfTime.MatchString(cell) || shortDate.MatchString(cell) || roundedUnixTime.MatchString(cell) || hasComingYear(cell, now) {
		return likeAnExpiry
	}
	return notATime
}

func classifyTime(t, now time.Time, isNumber bool) likeness {
	switch {
	case isNumber && (t.After(now.AddDate(nearYears, 0, 0)) || t.Before(now.AddDate(-nearYears, 0, 0))):
		return notATime
	case !t.After(now):
		return pastTime
	case isNumber:
		return likeAnExpiry
	}
	return futureDate
}

// hasComingYear spots a date in a spelling that nothing here reads, such as
// "5 janvier 2027".
func hasComingYear(cell string, now time.Time) bool {
	const longestDate = 8 // words
	if parse.IsNumber(cell) || strings.Count(cell, " ") >= longestDate || strings.Contains(cell, "@") || table.Address.Fits(cell) {
		return false
	}
	return slices.ContainsFunc(numbers.FindAllString(cell, -1), func(digits string) bool {
		year, _ := strconv.Atoi(digits) // Too many digits give no year that is near.
		ahead := year - now.Year()
		return len(digits) == 4 && (0 <= ahead && ahead <= nearYears || buddhistEra <= ahead && ahead <= buddhistEra+nearYears)
	})
}

// expiryWords serve where the cells say little, as with a bare 30 under "Tage".
var expiryWords = regexp.MustCompile(`expi|expry|^exp(date|at|time)?$|^ttl|valid(until|till|to|thr|for|ity|days|ade|ez|it[éà])|until$|life(time|span)$|` +
	`permanent|duration|deadline|^end(s|date|sat)?$|lapse|^(days|weeks|months|tage|monate|jours|mois|días|dias|meses|giorni|mesi|дни|дней|天数|日数)$|` +
	`ablauf|gültig|laufzeit|verfall|échéance|durée|venc[ei]|caduc|vigencia|duraci|duraç|scadenz|durata|verval|geldig|ważn|срок|истека|` +
	`期限|有効期|有效期|到期|过期|過期|만료|유효기간|انتهاء|صلاحية`)

// likeExpiryHeader reports whether a column's name may be meant as "expiry".
func likeExpiryHeader(name string) bool {
	name = table.Fold(name)
	if expiryWords.MatchString(name) {
		return true
	}
	// Most slips of the hand keep all but one of the letters.
	kept := 0
	for _, letter := range fieldExpiry {
		if strings.ContainsRune(name, letter) {
			kept++
		}
	}
	return kept >= len(fieldExpiry)-1 && len(name) <= len(fieldExpiry)+2
}

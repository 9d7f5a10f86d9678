package parse

import (
	"fmt"
	"iter"
	"regexp"
	"strconv"
	"strings"

	"cosmossdk.io/math"
)

// floatDigits is how many digits a spreadsheet's floating-point number keeps.
const floatDigits = 15

// Numbers reads amounts as spreadsheets and databases write them.
type Numbers struct {
	// DecimalMark is '.' or ','. With none, "1,000" is ambiguous.
	DecimalMark byte
	// ExactExponents is the user's word that "1.2E+11" has lost no digits.
	ExactExponents bool
}

// DecimalMark reads the user's choice of one.
func DecimalMark(text string) (byte, error) {
	if text != "." && text != "," {
		return 0, fmt.Errorf(`%s is neither "." nor ","`, Quote(text))
	}
	return text[0], nil
}

// spelling is a number taken apart. 1,234.50E+02 is "1234", "50" and "+02".
type spelling struct {
	mark                      byte
	whole, fraction, exponent string
}

// Thousands are set off by spaces, apostrophes, underscores or the other mark,
// and in India by commas in twos before the last three.
var numberForms = []struct {
	mark    byte
	pattern *regexp.Regexp
}{
	{'.', numberForm(`\.`, `(?:,[0-9]{3})+|(?:,[0-9]{2})+,[0-9]{3}`)},
	{',', numberForm(`,`, `(?:\.[0-9]{3})+`)},
}

func numberForm(mark, groups string) *regexp.Regexp {
	whole := `[0-9]+|[1-9][0-9]{0,2}(?:(?:[ '’_٬][0-9]{3})+|` + groups + `)`
	return regexp.MustCompile(`^\+?(` + whole + `)(?:` + mark + `([0-9]+))?(?:[eE]([-+]?[0-9]{1,3}))?$`)
}

// spellings gives each way to read text, which is one for each decimal mark at most.
func (n Numbers) spellings(text string) (found []spelling) {
	text = Narrow(text)
	for _, form := range numberForms {
		parts := form.pattern.FindStringSubmatch(text)
		if parts == nil || n.DecimalMark != 0 && n.DecimalMark != form.mark {
			continue
		}
		// No program sets off thousands before an exponent.
		if parts[3] == "" || IsDigits(parts[1]) {
			found = append(found, spelling{form.mark, strings.Map(keepDigit, parts[1]), parts[2], parts[3]})
		}
	}
	return found
}

func keepDigit(r rune) rune {
	if r < '0' || r > '9' {
		return -1
	}
	return r
}

// IsNumber reports whether text is a number in any spelling, whole or not.
func IsNumber(text string) bool {
	return IsDigits(text) || len(Numbers{}.spellings(strings.TrimPrefix(text, "-"))) > 0
}

// Learn takes the decimal mark from a column, if its cells show one and agree.
// Beside "1,234,567" or "20.00", "1,000" is a thousand.
func (n Numbers) Learn(column iter.Seq[string]) Numbers {
	learned := n
	for cell := range column {
		if !strings.ContainsAny(cell, ".,") {
			continue
		}
		if found := n.spellings(cell); len(found) == 1 {
			if learned.DecimalMark != 0 && learned.DecimalMark != found[0].mark {
				return n
			}
			learned.DecimalMark = found[0].mark
		}
	}
	return learned
}

// Amount reads a positive whole number.
func (n Numbers) Amount(text string) (math.Int, error) {
	if IsDigits(text) {
		return Amount(text)
	}
	switch found := n.spellings(text); {
	case len(found) == 0 && n.DecimalMark != 0 && len(Numbers{}.spellings(text)) > 0:
		return math.Int{}, fmt.Errorf(`amount %s does not fit the decimal mark "%c"`, Quote(text), n.DecimalMark)
	case len(found) == 0:
		return math.Int{}, notPlain(text)
	case len(found) == 2 && found[0].whole != found[1].whole:
		return math.Int{}, fmt.Errorf(`amount %s %w; say which mark starts a fraction, with --decimal-mark . or --decimal-mark ,`,
			Quote(text), ambiguousMark)
	default:
		return n.value(text, found[0])
	}
}

func (n Numbers) value(text string, s spelling) (math.Int, error) {
	exponent, _ := strconv.Atoi(s.exponent) // It is empty, or at most three digits.
	digits, point := s.whole+s.fraction, max(0, len(s.whole)+exponent)
	unwritten := max(0, point-len(digits))
	digits += strings.Repeat("0", unwritten)
	significant := len(strings.TrimLeft(digits[:point], "0"))
	switch {
	case strings.Trim(digits[point:], "0") != "":
		return math.Int{}, fmt.Errorf("amount %s %w", Quote(text), hasFraction)
	case s.exponent != "" && significant > 0 && (unwritten > 0 || significant > floatDigits) && !n.ExactExponents:
		return math.Int{}, fmt.Errorf("amount %s %w; export plain digits, or add --exact-exponents if it has not",
			Quote(text), mayBeRounded)
	case s.exponent == "" && s.fraction != "" && significant > floatDigits:
		return math.Int{}, fmt.Errorf("amount %s has a fraction and over %d digits, so a floating-point number may have rounded it; "+
			"export plain digits", Quote(text), floatDigits)
	}
	return amountOf(text, digits[:point])
}

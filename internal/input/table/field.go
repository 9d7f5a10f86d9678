package table

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/timebucket/ephemeral/internal/input/parse"
)

// Field is a column that the caller wants. The user's word finds it first, then
// its Name or Words, then its Synonyms, and last its cells alone.
type Field struct {
	Name     string
	Required bool
	// Words are headers that always mean this field, as Fold spells them.
	Words []string
	// Synonyms are headers that mean it if the column has a cell that Fits.
	Synonyms []string
	// Fits recognises the field's cells. It may be nil.
	Fits func(cell string) bool
	// Unlike matches the headers of columns that only seem to fit. It may be nil.
	Unlike *regexp.Regexp
}

var (
	addressCell = regexp.MustCompile(`(?i)^([a-z]+1[a-z0-9]{20,}|0x[0-9a-f]{40}|id:.+)$`)
	anyAddress  = regexp.MustCompile(`(?i)\b([a-z]+1[a-z0-9]{20,}|0x[0-9a-f]{40})|(^|[,;|\t"\n])id:\S`)
)

// Address is a column of addresses, or of customers written as id:TEXT.
var Address = Field{
	Name: "address", Required: true, Fits: addressCell.MatchString,
	Synonyms: []string{
		"addr", "wallet", "walletaddress", "account", "accountaddress", "recipient", "recipientaddress", "receiver", "receiveraddress",
		"to", "toaddress", "destination", "holder", "customer", "subscriber", "user", "delegator", "delegatoraddress", "adresse",
	},
}

// customerIDs takes the place of Address under Options.IDs. Any text can be an id,
// so only a header shows the column, and "Address" is no likelier than "Customer".
var customerIDs = Field{
	Name: Address.Name, Required: true, Synonyms: []string{"id"},
	Words: append([]string{"customerid", "userid", "accountid", "subscriberid"}, Address.Synonyms...),
}

var aside = regexp.MustCompile(`\(.*\)|\[.*\]`)

// Fold spells a header as fields list it: "Valid Till (UTC)" is "validtill".
func Fold(header string) string {
	return squeeze(aside.ReplaceAllString(parse.Narrow(header), ""))
}

func squeeze(header string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) || unicode.IsMark(r) {
			return unicode.ToLower(r)
		}
		return -1
	}, header)
}

// isWord leaves an aside in, so that "Amount (USD)" is no rival to "amount".
func (f Field) isWord(header string) bool {
	word := squeeze(header)
	return word == f.Name || slices.Contains(f.Words, word)
}

// GoesBy reports whether a header is the field's name, or one of its words or synonyms.
func (f Field) GoesBy(header string) bool {
	word := Fold(header)
	return word == f.Name || slices.Contains(f.Words, word) || slices.Contains(f.Synonyms, word)
}

// readChoices reads the values of --column, each FIELD=HEADER.
func readChoices(fields []Field, texts []string) (map[string]string, error) {
	var names []string
	for _, field := range fields {
		names = append(names, field.Name)
	}
	choices := map[string]string{}
	for _, text := range texts {
		name, header, found := strings.Cut(text, "=")
		i := slices.Index(names, name)
		if _, repeated := choices[name]; !found || i < 0 || repeated {
			return nil, fmt.Errorf("--column %s is not FIELD=HEADER, given once for a FIELD of %s",
				parse.Quote(text), strings.Join(names, ", "))
		}
		if header == "" && fields[i].Required {
			return nil, fmt.Errorf("--column %s= names no column, and every row needs its %[1]s", name)
		}
		choices[name] = header
	}
	return choices, nil
}

// findColumns takes what is certain for every field before it looks at what is
// left for any.
func (t *Table) findColumns() error {
	for _, find := range []func(Field) ([]int, error){t.chosen, t.named, t.hinted, t.recognised} {
		for _, field := range t.fields {
			if _, settled := t.index[field.Name]; settled {
				continue
			}
			found, err := find(field)
			switch {
			case err != nil:
				return err
			case len(found) > 1:
				return fmt.Errorf("two columns could give the %s, %s and %s; choose with --column %s",
					field.Name, t.Describe(found[0]), t.Describe(found[1]), t.Choice(field.Name, found[0]))
			case len(found) == 1:
				t.index[field.Name] = found[0]
			}
		}
	}
	for _, field := range t.fields {
		if _, found := t.Index(field.Name); found || !field.Required {
			continue
		}
		err := fmt.Errorf("no column is sure to give the %s; name one with --column %[1]s=HEADER, or by its number if it has none",
			field.Name)
		if field.Name == Address.Name {
			return t.OfferIDs(err)
		}
		return err
	}
	return nil
}

// OfferIDs adds to the refusal of an address the flag that reads it as a customer's id.
func (t *Table) OfferIDs(err error) error {
	if t.ids {
		return err
	}
	return fmt.Errorf("%w; if the file has customer ids without id:, add --ids", err)
}

// unclaimed lists the columns that no field has and that match.
func (t *Table) unclaimed(match func(column int) bool) []int {
	return slices.DeleteFunc(t.Unread(), func(column int) bool { return !match(column) })
}

// chosen finds the column that --column names.
func (t *Table) chosen(field Field) ([]int, error) {
	header, given := t.choices[field.Name]
	if !given {
		return nil, nil
	}
	if header == "" {
		return []int{none}, nil
	}
	found, err := t.Lookup(header)
	if err != nil {
		return nil, fmt.Errorf("--column %s: %w", field.Name, err)
	}
	return found, nil
}

// Lookup gives the unread columns that have a header, or else the one with that number.
func (t *Table) Lookup(header string) ([]int, error) {
	number, _ := strconv.Atoi(header) // Other text gives 0, which is no column.
	for _, match := range []func(int) bool{
		func(i int) bool { return t.Names[i] == header },
		func(i int) bool { return t.Names[i] != "" && squeeze(t.Names[i]) == squeeze(header) },
		func(i int) bool { return i+1 == number },
	} {
		if found := t.unclaimed(match); len(found) > 0 {
			return found, nil
		}
	}
	return nil, fmt.Errorf("no free column has the header or number %s; the headers are %s",
		parse.Quote(header), parse.Quote(strings.Join(t.Names, ", ")))
}

func (t *Table) named(field Field) ([]int, error) {
	return t.unclaimed(func(i int) bool { return field.isWord(t.Names[i]) }), nil
}

func (t *Table) hinted(field Field) ([]int, error) {
	return t.fitting(field, func(i int) bool { return field.GoesBy(t.Names[i]) }, func(fit, _ int) bool { return fit > 0 }), nil
}

// recognised finds a field by its cells. Under a header that says something
// else, only a field that the table must have is looked for.
func (t *Table) recognised(field Field) ([]int, error) {
	if t.ids && field.Name == Address.Name && !t.HasHeader && len(t.Names) == 2 {
		field.Fits = func(cell string) bool { return !parse.IsNumber(cell) }
	}
	if field.Fits == nil || t.HasHeader && !field.Required {
		return nil, nil
	}
	possible := func(i int) bool { return !t.HasHeader || Fold(t.Names[i]) != "" }
	return t.fitting(field, possible, func(fit, filled int) bool { return fit > 0 && 2*fit >= filled }), nil
}

// fitting lists the possible columns in which enough of the first cells fit.
func (t *Table) fitting(field Field, possible func(column int) bool, enough func(fit, filled int) bool) []int {
	columns := t.unclaimed(func(i int) bool {
		return possible(i) && (field.Unlike == nil || !field.Unlike.MatchString(strings.ToLower(t.Names[i])))
	})
	if field.Fits == nil || len(columns) == 0 {
		return columns
	}
	fit, filled := make([]int, len(t.Names)), make([]int, len(t.Names))
	for row := range t.peek {
		if row.Line > t.Line+sampleLines {
			break
		}
		for _, i := range columns {
			if row.At(i) == "" {
				continue
			}
			filled[i]++
			if field.Fits(row.At(i)) {
				fit[i]++
			}
		}
	}
	return slices.DeleteFunc(columns, func(i int) bool { return !enough(fit[i], filled[i]) })
}

// Describe names a column in a message.
func (t *Table) Describe(column int) string {
	if t.Names[column] == "" {
		return fmt.Sprintf("column %d", column+1)
	}
	return fmt.Sprintf("column %d (%s)", column+1, parse.Quote(t.Names[column]))
}

var utcHeader = regexp.MustCompile(`(?i)(^|[^a-z])(utc|gmt)[)\]]?$`)

// InUTC reports whether a field's header names that zone, as "Start Date (UTC)" does.
func (t *Table) InUTC(field string) bool {
	column, found := t.Index(field)
	return found && utcHeader.MatchString(t.Names[column])
}

var plainHeader = regexp.MustCompile(`^[A-Za-z][\w -]{0,40}$`)

// Choice spells the value of --column that gives a field this column, ready for a shell.
func (t *Table) Choice(field string, column int) string {
	switch name := t.Names[column]; {
	case !plainHeader.MatchString(name) || slices.Contains(t.Names[column+1:], name) || slices.Contains(t.Names[:column], name):
		return fmt.Sprintf("%s=%d", field, column+1)
	case strings.Contains(name, " "):
		return fmt.Sprintf("%s='%s'", field, name)
	default:
		return field + "=" + name
	}
}

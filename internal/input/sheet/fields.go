package sheet

import (
	"path"
	"regexp"
	"strings"
	"time"

	"github.com/timebucket/ephemeral/internal/input/parse"
	"github.com/timebucket/ephemeral/internal/input/table"
)

const (
	fieldAmount = "amount"
	fieldExpiry = "expiry"
	fieldDenom  = "denom"
)

var (
	// "Value" and "balance" are left out: beside another column of numbers,
	// either could be the one that is meant.
	amountSynonyms = strings.Fields(`credit credits unit units token tokens tokenamount points quantity qty amt grant airdrop allocation
		betrag menge montant quantité cantidad importe quantidade количество 数量 수량`)
	// notAmount matches the headers of other numbers.
	notAmount = regexp.MustCompile(`\p{Sc}|%|(^|[^a-z])(` + moneyOrID + `|year|days|ttl|date|time|at)([^a-z]|$)|expir`)

	//nolint:misspell // Some are not English.
	expiryField = table.Field{
		Name: fieldExpiry, Words: []string{"expires", "expiresat", "expiration", "ttl"},
		Synonyms: strings.Fields(`expire expireat expireson expiresin expiresafter expirydate expirytime expiryat expirationdate
			expirationtime expiredate expdate validuntil validtill validto validthrough validthru validfor lifetime enddate endsat
			periodend currentperiodend ttlseconds ttlhours ttldays expirydays expiresindays validdays validitydays
			gültigbis ablaufdatum datedexpiration vencimiento fechadevencimiento caducidad validade scadenza vervaldatum
			срокдействия 有効期限 有效期至 到期日 过期时间 만료일`),
	}
	unitHeader = regexp.MustCompile(`(?i)(seconds|minutes|hours|days|weeks)\W*$`)
)

const moneyOrID = `usd|eur|gbp|jpy|cny|chf|price|cost|paid|id|no|number|index|rank|zip|phone`

func fields(options Options) []table.Field {
	expiry := expiryField
	expiry.Fits = func(cell string) bool { return mayBeExpiry(cell, options.Now) }
	return []table.Field{
		table.Address,
		{
			Name: fieldAmount, Required: true, Unlike: notAmount,
			Synonyms: append([]string{table.Fold(path.Base(options.Denom))}, amountSynonyms...),
			Fits:     func(cell string) bool { return parse.IsNumber(withoutDenom(cell, options.Denom)) },
		},
		expiry,
		{Name: fieldDenom},
	}
}

// learnSpellings takes from the header and the whole column what one cell leaves open.
func (r *reader) learnSpellings() {
	given := r.Options
	r.Numbers = r.Numbers.Learn(r.Column(fieldAmount))
	if r.Numbers != given.Numbers {
		r.Note(`The amounts show that the decimal mark is "%c".`, r.Numbers.DecimalMark)
	}
	r.Calendar = r.Calendar.Learn(r.Column(fieldExpiry))
	if r.Calendar != given.Calendar {
		r.Note("The dates show that their order is %s.", r.Calendar.Order)
	}
	column, found := r.Index(fieldExpiry)
	if !found {
		return
	}
	r.bareUnit = strings.ToLower(strings.TrimRight(unitHeader.FindString(r.Names[column]), ")] "))
	if r.InUTC(fieldExpiry) {
		if r.Calendar.Zone != nil && r.Calendar.Zone != time.UTC {
			r.Note("The header says that the expiries are in UTC, so --tz is not used.")
		}
		r.Calendar.Zone = time.UTC
	}
}

package coin

import (
	"errors"
	"fmt"
	"strings"

	"github.com/timebucket/ephemeral/internal/input/parse"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// Rates are fee rates that print as they are typed.
type Rates []types.FeeRate

func (rates Rates) String() string {
	texts := make([]string, len(rates))
	for i, rate := range rates {
		texts[i] = rate.Amount.String() + "=" + rate.Worth.String()
	}
	return strings.Join(texts, ",")
}

// ParseRates reads a list such as "10credits=1stake,5points=2stake".
func ParseRates(text string) (rates Rates, _ error) {
	for part := range strings.SplitSeq(text, ",") {
		amountText, worthText, _ := strings.Cut(part, "=")
		amount, amountErr := Parse(amountText)
		worth, worthErr := Parse(worthText)
		if err := errors.Join(amountErr, worthErr); err != nil {
			return nil, fmt.Errorf("rate %s is not like 10credits=1stake: %w", parse.Quote(part), err)
		}
		rates = append(rates, types.FeeRate{Amount: amount, Worth: worth})
	}
	return rates, nil
}

package parse

import (
	"fmt"
	"math/big"
	"regexp"
	"strings"

	"cosmossdk.io/math"
)

// ErrZero marks an amount that is well written, and zero.
const ErrZero Cause = "is zero"

const (
	amountBits   = 128
	amountDigits = 39

	ambiguousMark Cause = "is ambiguous: the mark may set off thousands or a fraction"
	hasFraction   Cause = "has a fraction, and units are whole"
	mayBeRounded  Cause = "is in exponent notation, which may have lost digits"
)

// The first pattern that matches names the cause.
var notDigits = []struct {
	pattern *regexp.Regexp
	cause   Cause
}{
	{regexp.MustCompile(`^$`), "is empty"},
	{regexp.MustCompile(`^[-−][0-9]|^\([0-9.,]+\)$|^[0-9.,]+-$`), "is negative"},
	{regexp.MustCompile(`^[0-9.,]+[eE][-+]?[0-9]+$`), mayBeRounded},
	{regexp.MustCompile(`^0[xXbBoO][0-9a-fA-F]`), "is not decimal"},
	{regexp.MustCompile(`^[1-9][0-9]{0,2}[.,][0-9]{3}$`), ambiguousMark},
	{regexp.MustCompile(`^[0-9]*[.,][0-9]*$`), hasFraction},
	{regexp.MustCompile(`^[0-9][0-9.,_'’\p{Zs}]+$`), "has separators between its digits"},
	{regexp.MustCompile(`^\p{Sc} ?[0-9]|[0-9] ?\p{Sc}$`), "has a currency sign, so it is money and not a number of units"},
}

// Amount reads a positive whole number in plain digits, as commands take it.
// Leading zeros do not make it octal.
func Amount(text string) (math.Int, error) {
	if !IsDigits(text) {
		return math.Int{}, notPlain(text)
	}
	return amountOf(text, text)
}

func notPlain(text string) error {
	cause := Cause("is not a number")
	for _, form := range notDigits {
		if form.pattern.MatchString(text) {
			cause = form.cause
			break
		}
	}
	return fmt.Errorf("amount %s %w; write plain digits from 0 to 9", Quote(text), cause)
}

// amountOf gives the value of digits, which the user wrote as text.
func amountOf(text, digits string) (math.Int, error) {
	digits = strings.TrimLeft(digits, "0")
	if digits == "" {
		return math.Int{}, fmt.Errorf("amount %s %w", Quote(text), ErrZero)
	}
	if len(digits) <= amountDigits {
		if n, ok := new(big.Int).SetString(digits, 10); ok && n.BitLen() <= amountBits {
			return math.NewIntFromBigInt(n), nil
		}
	}
	return math.Int{}, fmt.Errorf("amount %s is over the limit of 2^128-1", Quote(text))
}

var (
	// The number takes in whatever could be meant as part of it, so that
	// "1e3credits" is never 1 of the denom "e3credits".
	coinParts  = regexp.MustCompile(`(?s)^(0[xXbBoO][0-9a-fA-F]+|[^a-zA-Z]*[0-9.][eE][-+]?[0-9]+|[^a-zA-Z]*)(.*)$`)
	spacedCoin = regexp.MustCompile(`^([0-9]+) ([a-zA-Z].*)$`)
)

// Coin reads the Amount that starts text, and leaves the denom to be checked.
func Coin(text string) (_ math.Int, denom string, _ error) {
	parts := spacedCoin.FindStringSubmatch(text)
	if parts == nil {
		parts = coinParts.FindStringSubmatch(text)
	}
	amount, err := Amount(parts[1])
	return amount, parts[2], err
}

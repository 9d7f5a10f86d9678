package parse

import (
	"math/big"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

const (
	largest  = "340282366920938463463374607431768211455" // 2^128-1
	tooLarge = "340282366920938463463374607431768211456"
)

var badAmounts = map[string]string{
	"": "is empty", "0": "is zero", "000": "is zero", "-5": "is negative", "−5": "is negative", "(5)": "is negative",
	"1.5": "has a fraction", "0,9": "has a fraction", "5.": "has a fraction", "0.100": "has a fraction",
	"1,000": "is ambiguous", "12.345": "is ambiguous",
	"1.2E+11": "exponent notation", "1e3": "exponent notation",
	"1,200,000": "separators", "1_000": "separators", "1'000": "separators", "1\u00a0000": "separators",
	"0x10": "not decimal", "0b1": "not decimal",
	"+5": "not a number", " 5": "not a number", "5\n": "not a number", "１００": "not a number", "#DIV/0!": "not a number",
	"$7":     "currency sign",
	tooLarge: "over the limit", strings.Repeat("9", 500): "over the limit",
}

func TestAmount(t *testing.T) {
	for text, want := range map[string]string{"1": "1", "010": "10", largest: largest, strings.Repeat("0", 100) + "7": "7"} {
		amount, err := Amount(text)
		require.NoError(t, err, text)
		require.Equal(t, want, amount.String())
	}
	for text, cause := range badAmounts {
		_, err := Amount(text)
		require.ErrorContains(t, err, cause, text)
	}
}

var spelledAmounts = map[string]string{
	"3200": "3200", "3 200": "3200", "3\u00a0200": "3200", "3\u202f200,00": "3200", "3'200": "3200", "3_200": "3200", "+3200": "3200",
	"３２００": "3200", "٣٢٠٠": "3200",
	"3200.0": "3200", "3200,00": "3200", "3200.000": "3200", "3,200.00": "3200", "3.200,00": "3200", "3.200E+03": "3200",
	"3,200E+03": "3200", "3.2000e3": "3200",
	"1,234,567": "1234567", "1.234.567": "1234567", "12,34,567": "1234567", "1.234567E+06": "1234567", "7.0000": "7",
}

func TestAmountsAsFilesSpellThem(t *testing.T) {
	for text, want := range spelledAmounts {
		amount, err := Numbers{}.Amount(text)
		require.NoError(t, err, text)
		require.Equal(t, want, amount.String(), text)
	}
	for text, cause := range map[string]string{
		"1,000": "--decimal-mark", "12.345": "--decimal-mark", "1.2E+11": "--exact-exponents", "1e+05": "--exact-exponents",
		"1.2345678901234567E+16": "--exact-exponents", "9007199254740992.0": "floating-point", "1.5": "fraction", "0.100": "fraction",
		"1.234E+02": "fraction",
		"1E-3":      "fraction", "1,234.5": "fraction", "12 34": "separators", "1,23,4": "separators", "1,234,56": "separators",
		"0.00": "is zero", "0.00E+00": "is zero",
		"-1,000": "negative", "100-": "negative", "$100": "money", "100 €": "money", "10%": "not a number", "1k": "not a number",
		"": "is empty",
	} {
		_, err := Numbers{}.Amount(text)
		require.ErrorContains(t, err, cause, text)
	}
}

func TestWhatSettlesAnAmount(t *testing.T) {
	learned := func(column ...string) Numbers { return Numbers{}.Learn(slices.Values(column)) }
	for _, c := range []struct {
		numbers    Numbers
		text, want string
	}{
		{Numbers{DecimalMark: '.'}, "1,000", "1000"},
		{Numbers{DecimalMark: ','}, "1,000", "1"},
		{Numbers{DecimalMark: '.'}, "100,00", "does not fit"},
		{Numbers{ExactExponents: true}, "1.2E+11", "120000000000"},
		{Numbers{ExactExponents: true}, "1e999", "over the limit"},
		{learned("1,000", "1,234,567"), "1,000", "1000"},
		{learned("1.000", "20,00"), "1.000", "1000"},
		{learned("1,000", "2,000", "5"), "1,000", "ambiguous"},
		{learned("1,000", "20.00", "30,00"), "1,000", "ambiguous"},
	} {
		if amount, err := c.numbers.Amount(c.text); IsDigits(c.want) {
			require.NoError(t, err, c)
			require.Equal(t, c.want, amount.String(), c)
		} else {
			require.ErrorContains(t, err, c.want, c)
		}
	}
}

// Whatever a command accepts is, digit for digit, what was written. Whatever a
// file accepts is what math/big makes of it, under every mark that fits.
func FuzzAmount(f *testing.F) {
	for _, texts := range []map[string]string{badAmounts, spelledAmounts} {
		for text := range texts {
			f.Add(text)
			f.Add(text + "credits")
		}
	}
	f.Add(largest)
	f.Add("007 credits")
	f.Fuzz(func(t *testing.T, text string) {
		want, ok := new(big.Int).SetString(text, 10)
		ok = ok && strings.Trim(text, "0123456789") == "" && want.Sign() > 0 && want.BitLen() <= 128
		amount, err := Amount(text)
		require.Equal(t, ok, err == nil)
		if ok {
			require.Equal(t, want.String(), amount.String())
		} else {
			requirePrintable(t, err)
		}
		if amount, denom, err := Coin(text); err == nil {
			require.Equal(t, strings.TrimLeft(strings.ReplaceAll(text, " ", ""), "0"), amount.String()+strings.ReplaceAll(denom, " ", ""))
		} else {
			requirePrintable(t, err)
		}

		unaided, unaidedErr := Numbers{}.Amount(text)
		for mark, thousands := range map[byte]string{'.': ",", ',': "."} {
			amount, err := Numbers{DecimalMark: mark, ExactExponents: true}.Amount(text)
			if err != nil {
				requirePrintable(t, err)
				continue
			}
			plain := strings.NewReplacer(thousands, "", string(mark), ".", " ", "", "'", "", "’", "", "_", "", "٬",
				"").Replace(Narrow(text))
			want, ok := new(big.Rat).SetString(plain)
			require.True(t, ok, plain)
			require.Equal(t, want.RatString(), amount.String())
			require.True(t, amount.IsPositive())
			require.True(t, unaidedErr != nil || unaided.Equal(amount), "%q has two readings", text)
		}
	})
}

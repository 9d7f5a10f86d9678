// Package parse reads amounts, durations and times as people and their programs
// write them. It refuses whatever has two readings, and names what settles it.
//
// It imports none of the SDK, so that a fuzzer has little to instrument.
package parse

import (
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"
)

// Cause is why a text was refused, in words that are the same for every such text.
// An error wraps one where it has a remedy of its own, so that a list can group by it.
type Cause string

func (c Cause) Error() string { return string(c) }

// Quote makes text from a user safe and short enough for an error message.
func Quote(text string) string {
	const most = 100
	if utf8.RuneCountInString(text) > most {
		return fmt.Sprintf("%.*q...", most, text)
	}
	return fmt.Sprintf("%q", text)
}

// AddressFault words an address codec's refusal of text. The codec garbles
// characters outside ASCII, and offers the checksum that would make a mistyped
// address pass.
func AddressFault(text string, err error) string {
	for _, r := range text {
		if r <= ' ' || r > '~' {
			return fmt.Sprintf("it has the character %q", r)
		}
	}
	switch cause := strings.TrimPrefix(err.Error(), "decoding bech32 failed: "); {
	case strings.HasPrefix(cause, "invalid checksum"):
		return "its checksum fails, so a character is mistyped or missing"
	case strings.HasPrefix(cause, "invalid bech32 string length"), strings.HasPrefix(cause, "invalid separator index"):
		return "it is not a prefix, a 1 and then letters and digits"
	default:
		return Quote(cause)
	}
}

// Narrow gives the digits of every script, full-width letters and marks, and
// spaces of every kind as ASCII.
func Narrow(text string) string {
	return strings.Map(func(r rune) rune {
		switch {
		case r < utf8.RuneSelf:
			return r
		case '！' <= r && r <= '～':
			return r - '！' + '!'
		case unicode.Is(unicode.Zs, r):
			return ' '
		case unicode.IsDigit(r):
			// Unicode keeps each script's digits in a run from zero to nine.
			first := r
			for unicode.IsDigit(first - 1) {
				first--
			}
			return '0' + (r-first)%10
		}
		return r
	}, text)
}

// IsDigits reports whether text is one or more of the digits 0 to 9.
func IsDigits(text string) bool {
	return text != "" && strings.Trim(text, "0123456789") == ""
}

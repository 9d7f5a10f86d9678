package parse

import (
	"fmt"
	"strings"
	"unicode/utf8"
)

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

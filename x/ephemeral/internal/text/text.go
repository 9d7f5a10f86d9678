// Package text keeps users' input harmless in errors, events and terminals.
package text

import (
	"errors"
	"fmt"
	"strconv"
	"unicode/utf8"

	"cosmossdk.io/core/address"

	sdk "github.com/cosmos/cosmos-sdk/types"
	sdkerrors "github.com/cosmos/cosmos-sdk/types/errors"
)

// maxQuotedBytes fits the longest denom.
const maxQuotedBytes = 128

// Quote makes unchecked input safe to put in an error: short, and with
// everything but printable ASCII escaped.
func Quote(input string) string {
	if len(input) > maxQuotedBytes {
		return strconv.QuoteToASCII(input[:maxQuotedBytes]) + "..."
	}
	return strconv.QuoteToASCII(input)
}

// Check refuses text that is too long or could do more than show itself. The
// error reads on from the name of the field.
func Check(input string, maxBytes int) error {
	if len(input) > maxBytes {
		return fmt.Errorf("is %d bytes; the most is %d", len(input), maxBytes)
	}
	if !utf8.ValidString(input) {
		return errors.New("is not valid UTF-8")
	}
	for i, r := range input {
		if isControl(r) {
			return fmt.Errorf("has the control character %U at byte %d", r, i)
		}
	}
	return nil
}

// isControl covers terminal controls, line separators and the marks that
// reorder text. The ranges are spelled out because package unicode changes
// with Go's version, and validators must agree.
func isControl(r rune) bool {
	return r < 0x20 || 0x7f <= r && r <= 0x9f || 0x2028 <= r && r <= 0x202e || 0x2066 <= r && r <= 0x2069
}

// Address decodes an account's address. field names it in the error.
func Address(codec address.Codec, field, input string) (sdk.AccAddress, error) {
	addr, err := codec.StringToBytes(input)
	if err != nil {
		return nil, sdkerrors.ErrInvalidAddress.Wrapf("%s %s: %s", field, Quote(input), Quote(err.Error()))
	}
	return addr, nil
}

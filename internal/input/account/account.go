// Package account reads an account's address in Ethereum's spelling, beside the chain's own.
package account

import (
	"encoding/hex"
	"errors"
	"strings"

	"cosmossdk.io/core/address"
	"golang.org/x/crypto/sha3"
)

const hexBytes = 20

// ErrChecksum means that a 0x address is well formed, and mistyped.
var ErrChecksum = errors.New("invalid checksum in its capitals")

var errNotHex = errors.New("0x must be followed by 40 hex digits")

// Codec reads 0x addresses too, and writes every address as the chain does.
type Codec struct{ address.Codec }

// StringToBytes never leaves a 0x address to the chain's codec, since that of
// cosmos/evm ignores the checksum.
func (c Codec) StringToBytes(text string) ([]byte, error) {
	if IsHex(text) {
		return FromHex(text)
	}
	return c.Codec.StringToBytes(text)
}

// IsHex reports whether text is meant as a 0x address, valid or not.
func IsHex(text string) bool { return strings.HasPrefix(text, "0x") || strings.HasPrefix(text, "0X") }

// FromHex reads 0x and 40 hex digits. If their letters are of both cases, they
// must be EIP-55's checksum.
func FromHex(text string) ([]byte, error) {
	if !IsHex(text) || len(text) != 2+2*hexBytes {
		return nil, errNotHex
	}
	digits := text[2:]
	raw, err := hex.DecodeString(digits)
	if err != nil {
		return nil, errNotHex
	}
	lower := strings.ToLower(digits)
	if digits != lower && digits != strings.ToUpper(digits) && digits != withChecksum(lower) {
		return nil, ErrChecksum
	}
	return raw, nil
}

// withChecksum makes a letter a capital where the Keccak-256 hash of the
// lower-case digits has a hex digit of 8 or more.
func withChecksum(lower string) string {
	hash := sha3.NewLegacyKeccak256()
	hash.Write([]byte(lower))
	sum, digits := hex.EncodeToString(hash.Sum(nil)), []byte(lower)
	for i, digit := range digits {
		if digit >= 'a' && sum[i] >= '8' {
			digits[i] = digit - 'a' + 'A'
		}
	}
	return string(digits)
}

package client

import (
	"context"
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/cosmos/cosmos-sdk/types/address"
	"github.com/cosmos/cosmos-sdk/types/bech32"
	"golang.org/x/text/unicode/norm"

	"github.com/timebucket/ephemeral/internal/input/account"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// CustomerPrefix starts the name of a customer with no wallet, as in id:4711.
const CustomerPrefix = "id:"

const maxCustomerBytes = 256

// CustomerAddress derives the address of id:TEXT from the denom's full name and
// the text, as ADR-028 derives a module's accounts. No key exists for it, but
// anyone who guesses the text can find it.
//
// The text is put in Unicode's form NFC, and its case counts. It has 1 to 256
// bytes, no control or invisible characters, and no space at either end.
func CustomerAddress(denom, text string) ([]byte, error) {
	invisible := func(r rune) bool { return unicode.In(r, unicode.Cc, unicode.Cf, unicode.Zl, unicode.Zp) }
	text = norm.NFC.String(text)
	switch {
	case text == "" || len(text) > maxCustomerBytes:
		return nil, fmt.Errorf("a customer's id has 1 to %d bytes, not %d", maxCustomerBytes, len(text))
	case !utf8.ValidString(text):
		return nil, fmt.Errorf("the id %q is not UTF-8", text)
	case strings.ContainsFunc(text, invisible):
		return nil, fmt.Errorf("the id %q has a control or invisible character", text)
	case strings.TrimSpace(text) != text:
		return nil, fmt.Errorf("the id %q starts or ends with a space", text)
	}
	return address.Module(types.ModuleName, []byte("customer"), []byte(denom), []byte(text)), nil
}

// CheckCustomers refuses a denom whose units nothing could take from id:TEXT.
func CheckCustomers(denom types.Denom) error {
	if denom.Controls.Burnable {
		return nil
	}
	return types.ErrControlDisabled.Wrapf("%s is not burnable, so a customer with no wallet (%sTEXT) could never spend it",
		denom.Name, CustomerPrefix)
}

// Holder reads an address of this chain, a 0x address or id:TEXT, and gives the
// address as the chain spells it. Only id:TEXT asks the node, since the denom
// must be burnable.
func (c *Client) Holder(ctx context.Context, denom, text string) (string, error) {
	id, isCustomer := strings.CutPrefix(text, CustomerPrefix)
	if !isCustomer {
		return c.spellAddress(text)
	}
	holder, err := c.Customer(denom, id)
	if err != nil {
		return "", err
	}
	res, err := c.Query().Denom(ctx, &types.QueryDenomRequest{Denom: denom})
	if err != nil {
		return "", err
	}
	if err := CheckCustomers(res.Denom); err != nil {
		return "", err
	}
	return holder, nil
}

// Customer is CustomerAddress as this chain spells it. It asks the node nothing.
func (c *Client) Customer(denom, id string) (string, error) {
	raw, err := CustomerAddress(denom, id)
	if err != nil {
		return "", err
	}
	return bech32.ConvertAndEncode(c.cfg.Prefix, raw)
}

func (c *Client) spellAddress(text string) (string, error) {
	if account.IsHex(text) {
		raw, err := account.FromHex(text)
		if err != nil {
			return "", fmt.Errorf("%.100q is not a valid address: %w", text, err)
		}
		return bech32.ConvertAndEncode(c.cfg.Prefix, raw)
	}
	prefix, raw, err := bech32.DecodeAndConvert(text)
	if err != nil || prefix != c.cfg.Prefix || len(raw) == 0 || len(raw) > address.MaxAddrLen {
		return "", fmt.Errorf("%.100q is neither a valid address that starts with %s1 nor %sTEXT", text, c.cfg.Prefix, CustomerPrefix)
	}
	return bech32.ConvertAndEncode(prefix, raw)
}

package types

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"strings"

	sdk "github.com/cosmos/cosmos-sdk/types"
)

// Digest is what a receipt keeps of the message that used its reference, or ""
// for a message that takes none. It covers what was asked for, and never the
// results, nor how an address or an amount was spelled.
//
// It leaves out what only guards a request and may differ on a retry: how much
// a buyer would pay at most, the earliest expiry that a purchase or a hold accepts,
// and which records a refund of a charge has got to.
//
// Receipts outlive upgrades, so a field added here must write nothing when unset.
func Digest(msg sdk.Msg) string {
	hash := sha256.New()
	// No field of a valid message holds a control character, so no two lists
	// give the same bytes.
	line := func(fields ...any) {
		for _, field := range fields {
			fmt.Fprintf(hash, "%v\x1f", field)
		}
		fmt.Fprint(hash, "\x1e")
	}
	account := canonicalAddress
	digits := func(amount string) string { return strings.TrimLeft(amount, "0") }
	records := func(records []UnixRecord) {
		for _, r := range records {
			line("record", digits(r.Amount), r.ExpiresAt, r.Permanent)
		}
	}
	line(sdk.MsgTypeURL(msg))
	switch m := msg.(type) {
	case *MsgMint:
		line(account(m.Recipient), m.Amount.Amount, m.TtlSeconds, m.ExpiresAt, m.Permanent, m.Exact)
	case *MsgMintBatch:
		for _, r := range m.Rows {
			line(account(r.Recipient), digits(r.Amount), r.TtlSeconds, r.ExpiresAt, r.Permanent, r.Exact)
		}
		if m.Round+m.MarkBefore+m.MarkAfter != "" {
			line("round", m.Round, m.MarkBefore, m.MarkAfter)
		}
	case *MsgBurn:
		line(m.Amount.Amount)
	case *MsgBurnFrom:
		line(m.UpTo)
		for _, r := range m.Rows {
			line(account(r.Holder), digits(r.Amount), r.ExpiresAt, r.Permanent)
		}
	case *MsgRefund:
		line(account(m.Recipient), m.Charge)
		if m.Charge == "" {
			records(m.Records)
		} else if book, err := ParseBook(m.Records); err == nil {
			sum := book.Sum()
			line(sum.Dec())
		}
	case *MsgBuy:
		line(account(cmp.Or(m.Recipient, m.Sender)), m.Amount.Amount, m.MaxPayment.Denom)
	case *MsgHold:
		line(m.UpTo)
		for _, r := range m.Rows {
			line(account(r.Holder), r.Id, digits(r.Amount), r.TimeoutSeconds)
			if r.SkipExpiring {
				line("skip_expiring")
			}
		}
	case *MsgCapture:
		line(m.UpTo)
		for _, r := range m.Rows {
			line(r.Id, digits(r.Amount), r.ExpiresAt, r.Permanent, r.KeepOpen)
		}
	case *MsgRelease:
		line(m.UpTo)
		for _, r := range m.Rows {
			line(r.Id, account(cmp.Or(r.Captor, m.Sender)))
		}
	case *MsgExtend:
		for _, r := range m.Rows {
			line(account(r.Holder), r.TtlSeconds, r.ExpiresAt, r.Exact)
			records(r.Records)
		}
	default:
		return ""
	}
	return hex.EncodeToString(hash.Sum(nil))
}

// canonicalAddress gives each address one spelling without an address codec. Bech32
// ignores case, and an EVM chain's codec also takes an address in hex.
func canonicalAddress(input string) string {
	input = strings.ToLower(input)
	if addr, err := hex.DecodeString(strings.TrimPrefix(input, "0x")); err == nil && len(addr) == 20 {
		return sdk.AccAddress(addr).String()
	}
	return input
}

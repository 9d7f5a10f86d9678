package follower

import (
	"fmt"
	"strings"

	abci "github.com/cometbft/cometbft/abci/types"

	"github.com/timebucket/ephemeral/billing/internal/books"
	"github.com/timebucket/ephemeral/x/ephemeral/bucket/booktext"
	"github.com/timebucket/ephemeral/x/ephemeral/client"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// source is the events of one transaction, or of a block's own hooks.
type source struct {
	events []abci.Event
	txHash string
}

// appendChanges adds what a source's events did to the books. A failed
// transaction is no special case: its events are those of the fee that it paid.
func appendChanges(changes []books.Change, s source) ([]books.Change, error) {
	for _, event := range s.events {
		if !strings.HasPrefix(event.Type, "ephemeral_") {
			continue
		}
		attribute := func(key string) string { return client.Attribute(event, key) }
		records, err := booktext.Parse(attribute(types.AttributeKeyRecords))
		if err != nil {
			return nil, fmt.Errorf("event %s: %w", event.Type, err)
		}
		denom := attribute(types.AttributeKeyDenom)
		add := func(kind books.Kind, address, counterparty string) {
			if len(records) > 0 {
				changes = append(changes, books.Change{Kind: kind, Denom: denom, Address: address, Records: records,
					Reference: attribute(types.AttributeKeyReference), Counterparty: counterparty, TxHash: s.txHash})
			}
		}
		var (
			sender    = attribute(types.AttributeKeySender)
			recipient = attribute(types.AttributeKeyRecipient)
			holder    = attribute(types.AttributeKeyHolder)
			channel   = attribute(types.AttributeKeyChannel)
			escrow    = books.EscrowPrefix + channel
			inHold    = attribute(types.AttributeKeyHold) != ""
			extension = attribute(types.AttributeKeyExtension) == "true"
		)
		transfer := func(from, to string) {
			add(books.TransferOut, from, to)
			add(books.TransferIn, to, from)
		}

		switch event.Type {
		case types.EventTypeCreateDenom:
			changes = append(changes, books.Change{Kind: books.Created, Denom: denom})
		case types.EventTypeMint:
			if channel != "" {
				add(books.Arrival, recipient, channel)
			} else {
				add(books.Grant, recipient, sender)
			}
		case types.EventTypeBuy:
			// A purchase is announced straight after its mint.
			if last := len(changes) - 1; last >= 0 && changes[last].Kind == books.Grant && changes[last].Address == recipient {
				changes[last].Kind = books.Purchase
			}
		case types.EventTypeTransfer:
			transfer(sender, recipient)
		case types.EventTypeEscrow:
			transfer(sender, escrow)
		case types.EventTypeRelease:
			transfer(escrow, recipient)
		case types.EventTypeRefund:
			if extension {
				add(books.ExtendedTo, recipient, "")
			} else {
				add(books.Refund, recipient, sender)
			}
		case types.EventTypeBurn:
			switch {
			case extension:
				add(books.ExtendedFrom, holder, "")
			case channel != "":
				add(books.Departure, escrow, channel)
			case inHold:
				add(books.Unheld, holder, "")
				add(books.Charge, holder, attribute(types.AttributeKeyCaptor))
			case sender != holder:
				add(books.Charge, holder, sender)
			case s.txHash != "" && attribute("msg_index") == "":
				// Baseapp numbers the events of messages, and not those of the ante handler.
				add(books.Fee, holder, "")
			default:
				add(books.Burn, holder, "")
			}
		case types.EventTypeHold:
			add(books.Held, holder, "")
		case types.EventTypeUnhold:
			add(books.Unheld, holder, "")
		case types.EventTypeCover:
			add(books.Covered, holder, attribute(types.AttributeKeyCaptor))
		case types.EventTypePrune:
			if inHold {
				add(books.Unheld, holder, "")
			}
		}
	}
	return changes, nil
}

// splitHooks parts a block's own events into those from before its transactions
// and those from after. CometBFT lists them together, in order.
func splitHooks(events []abci.Event) (before, after []abci.Event) {
	for i, event := range events {
		if client.Attribute(event, "mode") == "EndBlock" {
			return events[:i], events[i:]
		}
	}
	return events, nil
}

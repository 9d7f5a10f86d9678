package ledger

import (
	"context"

	"github.com/holiman/uint256"

	sdk "github.com/cosmos/cosmos-sdk/types"

	"github.com/timebucket/ephemeral/x/ephemeral/bucket"
)

// Nodes store and serve a message's events and its result, and the SDK charges
// nothing for them. So a change costs the greatest of its work, the bytes of its
// events and the bytes of its result. At the SDK's prices, a transfer's 8,000 gas of
// work covers its event of 230 bytes. A row that only moves a deadline, of a hold
// with 254 large records, does 15,000 gas of work and pays 127,000 for listing them.

// The most bytes that parts of results and events take, as a node encodes them.
const (
	recordFrameBytes    = 13 // all of a listed record but its amount
	attributeFrameBytes = 8  // all of an attribute but its key and value
	eventFrameBytes     = 24 // all of an event but its type and attributes
	rowFrameBytes       = 24 // all of a row's result but its holder, amounts and records
	// emptyEventBytes is all of an event but the values of its attributes.
	emptyEventBytes = 128
)

// outputByte is a third of the store's price, which at the SDK's prices is the 10
// gas that a byte of a transaction costs.
func (p Prices) outputByte() uint64 { return p.WriteCostPerByte / 3 }

// ChargeOutput pays for bytes that a caller emits besides the ledger's.
func ChargeOutput(ctx context.Context, bytes int) {
	sdk.UnwrapSDKContext(ctx).GasMeter().ConsumeGas(uint64(bytes)*PricesOf(ctx).outputByte(), "ephemeral output")
}

// payForOutput charges whatever the change's output costs beyond its work.
func (c *change) payForOutput() {
	meter := sdk.UnwrapSDKContext(c.ctx).GasMeter()
	price := uint64(max(c.eventBytes, c.resultBytes)+c.allowance.outputBytes) * PricesOf(c.ctx).outputByte()
	if paid := meter.GasConsumed() - c.gasBefore; price > paid {
		meter.ConsumeGas(price-paid, "ephemeral output")
	}
}

// countResult counts lists of records that the message's response will have.
func (c *change) countResult(lists ...bucket.Book) {
	for _, records := range lists {
		c.resultBytes += listedBytes(records)
	}
}

func listedBytes(records bucket.Book) (bytes int) {
	for i := range records {
		bytes += recordFrameBytes + digits(records[i].Amount)
	}
	return bytes
}

// digits bounds the length of some amounts in decimal, since log10(2) < 0.302.
func digits(amounts ...uint256.Int) (n int) {
	for i := range amounts {
		n += amounts[i].BitLen()*302/1000 + 1
	}
	return n
}

// bech32Bytes bounds an address as text, with a prefix of up to 16 letters.
func bech32Bytes(addressBytes int) int { return addressBytes*8/5 + 24 }

func sizeOfEvent(event sdk.Event) int {
	bytes := eventFrameBytes + len(event.Type)
	for _, attribute := range event.Attributes {
		bytes += attributeFrameBytes + len(attribute.Key) + len(attribute.Value)
	}
	return bytes
}

package ledger

import (
	sdk "github.com/cosmos/cosmos-sdk/types"

	"github.com/timebucket/ephemeral/x/ephemeral/bucket"
	"github.com/timebucket/ephemeral/x/ephemeral/bucket/booktext"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// Origin says in events who caused a change, and why. Any part may be empty.
type Origin struct {
	Sender                     sdk.AccAddress
	Reference, Channel, Charge string
}

// emit lists the exact records, so that an indexer can rebuild every book.
func (c *change) emit(eventType string, records bucket.Book, by Origin, more ...sdk.Attribute) {
	sum := records.Sum()
	attributes := append(make([]sdk.Attribute, 0, 5+len(more)),
		sdk.NewAttribute(types.AttributeKeyDenom, c.d.Name),
		sdk.NewAttribute(types.AttributeKeyAmount, sum.Dec()),
		sdk.NewAttribute(types.AttributeKeyRecords, booktext.Format(records)),
	)
	if len(by.Sender) > 0 {
		attributes = append(attributes, c.party(types.AttributeKeySender, by.Sender))
	}
	attributes = append(attributes, more...)
	for _, cause := range [...]sdk.Attribute{
		{Key: types.AttributeKeyReference, Value: by.Reference},
		{Key: types.AttributeKeyChannel, Value: by.Channel},
		{Key: types.AttributeKeyCharge, Value: by.Charge},
	} {
		if cause.Value != "" {
			attributes = append(attributes, cause)
		}
	}
	c.addEvent(sdk.NewEvent(eventType, attributes...))
}

func (c *change) addEvent(event sdk.Event) {
	c.events = append(c.events, event)
	c.eventBytes += sizeOfEvent(event)
}

func (c *change) party(key string, addr sdk.AccAddress) sdk.Attribute {
	return sdk.NewAttribute(key, c.l.Show(addr))
}

// parties says whose a book is. An escrow is named by its origin's channel.
func (c *change) parties(b *book) []sdk.Attribute {
	switch b.kind {
	case accountBook:
		return []sdk.Attribute{c.party(types.AttributeKeyHolder, b.address())}
	case holdBook:
		return []sdk.Attribute{
			c.party(types.AttributeKeyHolder, b.hold.Holder), c.party(types.AttributeKeyCaptor, b.address()),
			sdk.NewAttribute(types.AttributeKeyHold, b.id),
		}
	}
	return nil
}

func (c *change) emitExpired(lapsed bucket.Book) {
	for i := range lapsed {
		c.emit(types.EventTypeExpire, lapsed[i:i+1], Origin{})
	}
}

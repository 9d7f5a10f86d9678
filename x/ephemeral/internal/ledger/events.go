package ledger

import (
	"context"

	sdk "github.com/cosmos/cosmos-sdk/types"

	"github.com/timebucket/ephemeral/x/ephemeral/bucket"
	"github.com/timebucket/ephemeral/x/ephemeral/internal/state"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// party is an account and the attribute that names it in an event.
type party struct {
	key  string
	addr sdk.AccAddress
}

// emit lists the exact records, so that an indexer can rebuild every book.
func (l *Ledger) emit(ctx context.Context, eventType string, d Denom, records bucket.Book, by Origin, parties ...party) error {
	sum := records.Sum()
	attributes := append(make([]sdk.Attribute, 0, 6),
		sdk.NewAttribute(types.AttributeKeyDenom, d.Name),
		sdk.NewAttribute(types.AttributeKeyAmount, sum.Dec()),
		sdk.NewAttribute(types.AttributeKeyRecords, state.FormatRecords(records)),
	)
	for _, p := range parties {
		addr, err := l.addresses.BytesToString(p.addr)
		if err != nil {
			return err
		}
		attributes = append(attributes, sdk.NewAttribute(p.key, addr))
	}
	if by.Reference != "" {
		attributes = append(attributes, sdk.NewAttribute(types.AttributeKeyReference, by.Reference))
	}
	if by.Channel != "" {
		attributes = append(attributes, sdk.NewAttribute(types.AttributeKeyChannel, by.Channel))
	}
	sdk.UnwrapSDKContext(ctx).EventManager().EmitEvent(sdk.NewEvent(eventType, attributes...))
	return nil
}

func (l *Ledger) emitPruned(ctx context.Context, d Denom, holder sdk.AccAddress, lapsed bucket.Book) error {
	if len(lapsed) == 0 {
		return nil
	}
	return l.emit(ctx, types.EventTypePrune, d, lapsed, Origin{}, party{types.AttributeKeyHolder, holder})
}

// emitExpired announces each supply entry as it is dropped, so exactly once.
func (l *Ledger) emitExpired(ctx context.Context, d Denom, lapsed bucket.Book) error {
	for i := range lapsed {
		if err := l.emit(ctx, types.EventTypeExpire, d, lapsed[i:i+1], Origin{}); err != nil {
			return err
		}
	}
	return nil
}

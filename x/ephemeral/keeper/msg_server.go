package keeper

import (
	"context"

	sdk "github.com/cosmos/cosmos-sdk/types"

	"github.com/timebucket/ephemeral/x/ephemeral/internal/ledger"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// msgServer's methods stand in the file of their feature.
type msgServer struct{ k *Keeper }

// NewMsgServer returns the module's Msg service.
func NewMsgServer(k *Keeper) types.MsgServer { return msgServer{k} }

// begin decodes the two things that every message on a denom names.
func (s msgServer) begin(ctx context.Context, sender, denom string) (sdk.AccAddress, ledger.Denom, error) {
	signer, err := s.k.address("sender", sender)
	if err != nil {
		return nil, ledger.Denom{}, err
	}
	d, err := s.k.denom(ctx, denom)
	return signer, d, err
}

// beginAsAdmin also requires that the sender is the admin.
func (s msgServer) beginAsAdmin(ctx context.Context, sender, denom string) (sdk.AccAddress, ledger.Denom, error) {
	signer, d, err := s.begin(ctx, sender, denom)
	if err != nil {
		return nil, d, err
	}
	return signer, d, s.k.requireAdmin(ctx, d, signer)
}

// announce emits the event of a change to a denom's settings.
func (s msgServer) announce(ctx context.Context, eventType string, d ledger.Denom, signer sdk.AccAddress, attributes ...string) {
	emit(ctx, eventType, append([]string{types.AttributeKeyDenom, d.Name, types.AttributeKeySender, s.k.show(signer)}, attributes...)...)
}

func checkLength(what string, n, most int) error {
	if n == 0 || n > most {
		return types.ErrInvalidList.Wrapf("%d %s; there must be 1 to %d", n, what, most)
	}
	return nil
}

package ibc

import (
	"cmp"

	channeltypes "github.com/cosmos/ibc-go/v10/modules/core/04-channel/types"
	porttypes "github.com/cosmos/ibc-go/v10/modules/core/05-port/types"

	sdk "github.com/cosmos/cosmos-sdk/types"

	"github.com/timebucket/ephemeral/x/ephemeral/ibc/types"
	"github.com/timebucket/ephemeral/x/ephemeral/internal/text"
)

// route receives ibc-go's callbacks. Those for packets are in receive.go and
// outcome.go.
type route struct{ k *Keeper }

// NewIBCModule returns what ibc-go's router needs for types.PortID.
func NewIBCModule(k *Keeper) porttypes.IBCModule { return route{k} }

func (route) OnChanOpenInit(
	_ sdk.Context, order channeltypes.Order, _ []string, port, _ string, other channeltypes.Counterparty, version string,
) (string, error) {
	return types.Version, checkTerms(order, port, other, cmp.Or(version, types.Version))
}

func (route) OnChanOpenTry(
	_ sdk.Context, order channeltypes.Order, _ []string, port, _ string, other channeltypes.Counterparty, version string,
) (string, error) {
	return types.Version, checkTerms(order, port, other, version)
}

func (route) OnChanOpenAck(_ sdk.Context, _, _, _, version string) error {
	return checkVersion(version)
}

func (route) OnChanOpenConfirm(sdk.Context, string, string) error { return nil }

func (route) OnChanCloseInit(_ sdk.Context, _, channel string) error {
	return types.ErrInvalidChannel.Wrapf("%s cannot be closed, since its escrow could never come back", channel)
}

func (route) OnChanCloseConfirm(sdk.Context, string, string) error { return nil }

func checkTerms(order channeltypes.Order, port string, other channeltypes.Counterparty, version string) error {
	if order != channeltypes.UNORDERED {
		return types.ErrInvalidChannel.Wrapf("the order is %s, not %s", order, channeltypes.UNORDERED)
	}
	// ibc-go also routes here any port whose name contains this one's.
	if port != types.PortID || other.PortId != types.PortID {
		return types.ErrInvalidChannel.Wrapf("the ports are %s and %s; both must be %s",
			text.Quote(port), text.Quote(other.PortId), types.PortID)
	}
	return checkVersion(version)
}

func checkVersion(version string) error {
	if version != types.Version {
		return types.ErrInvalidChannel.Wrapf("the version is %s, not %s", text.Quote(version), types.Version)
	}
	return nil
}

package types

import (
	"github.com/cosmos/gogoproto/proto"

	"github.com/cosmos/cosmos-sdk/codec"
	"github.com/cosmos/cosmos-sdk/codec/legacy"
	codectypes "github.com/cosmos/cosmos-sdk/codec/types"
	sdk "github.com/cosmos/cosmos-sdk/types"
	"github.com/cosmos/cosmos-sdk/types/msgservice"
	"github.com/cosmos/cosmos-sdk/x/authz"
)

const protoPackage = "timebucket.ephemeral.v1."

func messages() []sdk.Msg {
	return []sdk.Msg{
		&MsgCreateDenom{}, &MsgMint{}, &MsgMintBatch{}, &MsgTransfer{}, &MsgBurn{}, &MsgBurnFrom{},
		&MsgRefund{}, &MsgBuy{}, &MsgPrune{}, &MsgSetSchedule{}, &MsgSetMetadata{}, &MsgSetSale{},
		&MsgProposeAdmin{}, &MsgAcceptAdmin{}, &MsgRenounceAdmin{}, &MsgGrantRole{}, &MsgRevokeRole{},
		&MsgRenounceControls{}, &MsgSetFrozen{}, &MsgSetPaused{}, &MsgUpdateParams{},
		&MsgHold{}, &MsgCapture{}, &MsgRelease{}, &MsgExtend{},
	}
}

func aminoName(msg proto.Message) string {
	return ModuleName + "/" + proto.MessageName(msg)[len(protoPackage):]
}

// RegisterLegacyAminoCodec registers the amino names of the module's types.
func RegisterLegacyAminoCodec(cdc *codec.LegacyAmino) {
	for _, msg := range messages() {
		legacy.RegisterAminoMsg(cdc, msg, aminoName(msg))
	}
	for _, other := range []proto.Message{&BurnAuthorization{}, &TransferAuthorization{}, &Params{}} {
		cdc.RegisterConcrete(other, aminoName(other), nil)
	}
}

// RegisterInterfaces registers the module's messages and authorizations.
func RegisterInterfaces(registry codectypes.InterfaceRegistry) {
	registry.RegisterImplementations((*sdk.Msg)(nil), messages()...)
	registry.RegisterImplementations((*authz.Authorization)(nil), &BurnAuthorization{}, &TransferAuthorization{})
	msgservice.RegisterMsgServiceDesc(registry, &_Msg_serviceDesc)
}

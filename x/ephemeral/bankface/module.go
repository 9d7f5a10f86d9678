package bankface

import (
	gogogrpc "github.com/cosmos/gogoproto/grpc"
	"google.golang.org/grpc"

	"github.com/cosmos/cosmos-sdk/types/module"
	"github.com/cosmos/cosmos-sdk/x/bank"
	bankkeeper "github.com/cosmos/cosmos-sdk/x/bank/keeper"
	banktypes "github.com/cosmos/cosmos-sdk/x/bank/types"
)

// AppModule is bank's module, with the same name, store, genesis and migrations.
// Only its two services differ.
type AppModule struct {
	bank.AppModule
	face *Face
}

// Wrap returns the module that goes in place of bank's in an app wired by hand.
func (f *Face) Wrap(stock bank.AppModule) AppModule { return AppModule{stock, f} }

// RegisterServices lets bank register its migrations and its services, with the
// face behind the services.
func (m AppModule) RegisterServices(cfg module.Configurator) {
	m.AppModule.RegisterServices(configurator{cfg, m.face})
}

type configurator struct {
	module.Configurator
	face *Face
}

func (c configurator) MsgServer() gogogrpc.Server {
	var server banktypes.MsgServer = msgServer{bankkeeper.NewMsgServerImpl(c.face.bank), c.face}
	return substitute{c.Configurator.MsgServer(), server}
}

func (c configurator) QueryServer() gogogrpc.Server {
	return substitute{c.Configurator.QueryServer(), c.face.queryServer()}
}

// substitute registers its own server, whichever it is handed.
type substitute struct {
	router gogogrpc.Server
	server any
}

func (s substitute) RegisterService(desc *grpc.ServiceDesc, _ any) {
	s.router.RegisterService(desc, s.server)
}

package app_test

import (
	"strings"
	"testing"

	autocliv1 "cosmossdk.io/api/cosmos/autocli/v1"
	msgv1 "cosmossdk.io/api/cosmos/msg/v1"
	"github.com/cosmos/cosmos-sdk/client/flags"
	gogoproto "github.com/cosmos/gogoproto/proto"
	"github.com/spf13/cobra"
	"github.com/stretchr/testify/require"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/timebucket/ephemeral/testutil/network"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// The options are read as a remote client reads them, from a node.
func TestAutoCLIOptionsMatchTheProtos(t *testing.T) {
	t.Parallel()
	c := newChain(t, network.Config{})
	served, err := autocliv1.NewQueryClient(c.Client.GRPCClient).AppOptions(t.Context(), &autocliv1.AppOptionsRequest{})
	require.NoError(t, err)
	options := served.ModuleOptions[types.ModuleName]

	requireDescribes(t, options.GetQuery(), types.Query_serviceDesc.ServiceName, flags.AddQueryFlagsToCmd)
	requireDescribes(t, options.GetTx(), types.Msg_serviceDesc.ServiceName, flags.AddTxFlagsToCmd)
}

func requireDescribes(t *testing.T, commands *autocliv1.ServiceCommandDescriptor, service string, addSDKFlags func(*cobra.Command)) {
	require.Equal(t, service, commands.GetService())
	found, err := gogoproto.HybridResolver.FindDescriptorByName(protoreflect.FullName(service))
	require.NoError(t, err)
	methods := found.(protoreflect.ServiceDescriptor).Methods()
	require.Len(t, commands.RpcCommandOptions, methods.Len(), "a command for each method of %s", service)

	var reserved cobra.Command
	addSDKFlags(&reserved)
	names := map[string]bool{}
	for i, command := range commands.RpcCommandOptions {
		require.EqualValues(t, methods.Get(i).Name(), command.RpcMethod)
		require.NotEmpty(t, command.Short, command.RpcMethod)
		name := strings.Fields(command.Use)[0]
		require.False(t, names[name], "two commands are called %s", name)
		names[name] = true

		for _, flag := range flagFields(t, command, methods.Get(i).Input()) {
			// AutoCLI would panic as it defined the flag a second time.
			require.Nil(t, reserved.Flags().Lookup(flag), "--%s of %s", flag, name)
		}
	}
}

// flagFields checks a command's arguments, and returns the flags that AutoCLI
// makes of the request's other fields.
func flagFields(t *testing.T, command *autocliv1.RpcCommandOptions, request protoreflect.MessageDescriptor) (names []string) {
	taken := map[string]bool{}
	for _, signer := range proto.GetExtension(request.Options(), msgv1.E_Signer).([]string) {
		taken[signer] = true // it is --from
		require.Equal(t, signer == "authority", command.GovProposal, command.Use)
	}
	for i, arg := range command.PositionalArgs {
		field := request.Fields().ByName(protoreflect.Name(arg.ProtoField))
		require.NotNil(t, field, "%s has no field %s", request.Name(), arg.ProtoField)
		require.False(t, taken[arg.ProtoField], command.Use)
		require.Equal(t, field.IsList(), arg.Varargs, command.Use)
		require.True(t, !arg.Varargs || i == len(command.PositionalArgs)-1, command.Use)
		taken[arg.ProtoField] = true
	}
	for i := range request.Fields().Len() {
		if name := string(request.Fields().Get(i).Name()); !taken[name] {
			names = append(names, strings.ReplaceAll(name, "_", "-"))
		}
	}
	return names
}

package bankface

import (
	"errors"
	"fmt"
	"reflect"

	"github.com/cosmos/gogoproto/proto"
	protov2 "google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/reflect/protoregistry"

	queryv1 "cosmossdk.io/api/cosmos/query/v1"
)

// SafeQueries gives the module's queries that are marked module_query_safe, as
// x/wasm's AcceptedQueries: each path, and a maker of its empty response. It has
// the IBC application's too if the binary does. None of them needs the face.
func SafeQueries() map[string]func() proto.Message {
	safe := map[string]func() proto.Message{}
	for _, service := range []protoreflect.FullName{"timebucket.ephemeral.v1.Query", "timebucket.ephemeral.ibc.v1.Query"} {
		found, err := proto.HybridResolver.FindDescriptorByName(service)
		if errors.Is(err, protoregistry.NotFound) {
			continue
		}
		methods := must(found, err).(protoreflect.ServiceDescriptor).Methods()
		for i := range methods.Len() {
			if method := methods.Get(i); protov2.GetExtension(method.Options(), queryv1.E_ModuleQuerySafe).(bool) {
				response := proto.MessageType(string(method.Output().FullName())).Elem()
				safe[fmt.Sprintf("/%s/%s", service, method.Name())] = func() proto.Message {
					return reflect.New(response).Interface().(proto.Message)
				}
			}
		}
	}
	return safe
}

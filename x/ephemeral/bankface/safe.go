package bankface

import (
	"fmt"
	"reflect"

	"github.com/cosmos/gogoproto/proto"
	protov2 "google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	queryv1 "cosmossdk.io/api/cosmos/query/v1"
)

const queryService = "timebucket.ephemeral.v1.Query"

// SafeQueries gives the module's queries that are marked module_query_safe, as
// x/wasm's AcceptedQueries: each path, and a maker of its empty response. They
// need no face.
func SafeQueries() map[string]func() proto.Message {
	safe := map[string]func() proto.Message{}
	methods := must(proto.HybridResolver.FindDescriptorByName(queryService)).(protoreflect.ServiceDescriptor).Methods()
	for i := range methods.Len() {
		if method := methods.Get(i); protov2.GetExtension(method.Options(), queryv1.E_ModuleQuerySafe).(bool) {
			response := proto.MessageType(string(method.Output().FullName())).Elem()
			safe[fmt.Sprintf("/%s/%s", queryService, method.Name())] = func() proto.Message { return reflect.New(response).Interface().(proto.Message) }
		}
	}
	return safe
}

version: v2
plugins:
  - local: [go, tool, protoc-gen-gocosmos]
    out: .
    opt: plugins=grpc,Mgoogle/protobuf/any.proto=github.com/cosmos/gogoproto/types/any
  - local: [go, tool, protoc-gen-grpc-gateway]
    out: .
    opt: allow_colon_final_segments=true

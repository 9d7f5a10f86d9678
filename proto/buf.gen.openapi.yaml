version: v2
plugins:
  - local: [go, tool, protoc-gen-swagger]
    out: .
    opt: [fqn_for_swagger_name=true, simple_operation_ids=true]
inputs:
  - directory: .
    paths: [timebucket/ephemeral/v1/query.proto, timebucket/ephemeral/ibc/v1/query.proto]

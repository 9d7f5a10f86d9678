version: v2
modules:
  - path: .
    excludes: [.deps, node_modules]
  # Filled from Go modules by scripts/proto.sh, in place of a remote registry.
  - path: .deps
    lint:
      ignore: [.deps]
    breaking:
      ignore: [.deps]
lint:
  use: [STANDARD]
  # The SDK fixes the names Msg, Query and Msg….
  except: [SERVICE_SUFFIX, RPC_REQUEST_STANDARD_NAME]
breaking:
  use: [FILE]

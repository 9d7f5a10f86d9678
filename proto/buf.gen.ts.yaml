version: v2
plugins:
  - local: protoc-gen-ts_proto
    out: .
    strategy: all
    opt:
      - forceLong=bigint
      - importSuffix=.js
      - env=browser
      - outputJsonMethods=false
      - outputServices=generic-definitions
      - exportCommonSymbols=false
      - annotateFilesWithVersion=false
      - useExactTypes=false
inputs:
  - directory: .
    paths: [timebucket/ephemeral/v1, timebucket/ephemeral/ibc/v1]

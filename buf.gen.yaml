version: v2
clean: true
plugins:
  - local: protoc-gen-ts_proto
    out: core/generated
    opt:
      - outputServices=grpc-js
      - importSuffix=.js
      - env=node
      - useJsTypeOverride=true
      - outputJsonMethods=false
      - outputPartialMethods=false
      - exportCommonSymbols=false
      - annotateFilesWithVersion=false

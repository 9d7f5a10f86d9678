VERSION ?= $(shell git describe --tags --always --dirty 2>/dev/null)
COMMIT ?= $(shell git rev-parse HEAD 2>/dev/null)
export LDFLAGS := -X github.com/cosmos/cosmos-sdk/version.Version=$(VERSION) -X github.com/cosmos/cosmos-sdk/version.Commit=$(COMMIT)
export VERSION
# Without the checkout's path, builds are reproducible and share a cache with those of the releases and the other modules.
export GOFLAGS := $(shell go env GOFLAGS) -trimpath

.PHONY: help build install dist demo test test-e2e test-client test-adopt test-sim test-ibc test-relayer
.PHONY: test-upgrade test-wasm test-evm test-billing test-solo demo-billing proofs lint proto proto-check bench bench-gas bench-meter bench-node

help: ## list the targets
	@awk -F ':.*## ' '/^[a-z0-9-]+:.*## / {printf "  %-13s %s\n", $$1, $$2}' Makefile

build: ## build ephemerald and ephemeral-billing into build/
	go build -ldflags "$(LDFLAGS)" -o build/ ./cmd/...

install: ## install both into GOBIN
	go install -ldflags "$(LDFLAGS)" ./cmd/...

dist: ## pack both into an archive in build/
	scripts/dist.sh

demo: build ## show mint, transfer, burn and expiry on a throwaway chain
	go run ./demo/chain build/ephemerald

demo-billing: build ## put an API behind credits on a throwaway chain, and end with a statement
	go run ./demo/billing build/ephemerald build/ephemeral-billing

test: ## run every Go test, the in-process chain included
	go test ./...

test-e2e: build ## drive real daemons through the CLI
	scripts/need.sh pass pass gnupg
	EPHEMERALD=$(CURDIR)/build/ephemerald go test -tags e2e -count=1 -timeout 30m -v ./e2e/chain

test-client: build ## sign every message with CosmJS against a real node (needs npm and grpcurl)
	scripts/test-client.sh

test-adopt: ## build the example, go install and the archive from outside the checkout
	scripts/test-adopt.sh

test-sim: ## run the SDK's simulator, with its determinism and import/export variants
	scripts/test-sim.sh

test-ibc: ## run the IBC suite on ibc-go's testing chains, with a longer property test
	go test -count=1 -v ./x/ephemeral/ibc -rapid.checks=40

test-relayer: build ## relay between two running nodes with cosmos/relayer, which it builds
	scripts/test-relayer.sh

test-upgrade: build ## run the releases' data and programs against this build (needs git history and npm)
	scripts/test-upgrade.sh

test-wasm: ## run real contracts on a CosmWasm host
	scripts/test-wasm.sh

test-evm: ## run viem, ethers and Solidity contracts on an EVM host, and write build/evm.json (needs npm)
	scripts/test-evm.sh

test-solo: build ## follow the billing guide as written, with a backup and a restore
	scripts/test-solo.sh

test-billing: build ## test the billing service with a real node, PostgreSQL, proxies and Chromium
	scripts/test-billing.sh

proofs: ## check the Coq proofs and show their assumptions (needs coqc)
	scripts/proofs.sh

lint: ## run golangci-lint and go vet
	scripts/lint.sh

proto: ## regenerate Go, OpenAPI and TypeScript from proto/ (needs npm)
	scripts/proto.sh

proto-check: ## fail on stale generated code, buf lint or a breaking change
	scripts/proto-check.sh

bench: ## print every performance table
	scripts/bench.sh

bench-gas: ## print the gas table and write build/gas.json
	scripts/bench.sh gas

bench-meter: build ## time the meter beside a plain proxy, nginx and Redis, and write build/meter.json
	scripts/bench-meter.sh

bench-node: build ## time real daemons on disk beside bank, and write build/node.json
	scripts/bench-node.sh

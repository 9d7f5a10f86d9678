#!/usr/bin/env bash
# Runs the SDK's simulator on the chain in app/. See docs/simulation.md.
#
#   SIM_SEEDS        seeds, separated by spaces
#   SIM_BLOCKS       blocks in each run
#   SIM_BLOCK_SIZE   average operations in a block that is not empty
#   SIM_MESSAGES     go on to further seeds until this many messages have succeeded
#   SIM_SIGNATURES   false skips checking signatures
#   SIM_RUN          a pattern for the tests to run
set -euo pipefail
cd "$(dirname "$0")/.."

exec go test -tags sims -count=1 -timeout 0 -v -run "${SIM_RUN:-^TestSimulation}" ./app -args \
  ${SIM_SEEDS:+"-sim.seeds=$SIM_SEEDS"} \
  ${SIM_BLOCKS:+"-sim.blocks=$SIM_BLOCKS"} \
  ${SIM_BLOCK_SIZE:+"-sim.block-size=$SIM_BLOCK_SIZE"} \
  ${SIM_MESSAGES:+"-sim.messages=$SIM_MESSAGES"} \
  ${SIM_SIGNATURES:+"-sim.signatures=$SIM_SIGNATURES"}

// Compiles the contracts into build/contracts.json, for the tests in Go and in TypeScript.
// With --write-abi it also rewrites the ABI files that evmface embeds.
import { readFileSync, writeFileSync } from "node:fs";
import solc from "solc";
import type { Abi, Hex } from "viem";

export interface Artifact {
  abi: Abi;
  bytecode: Hex;
}

interface Compiled {
  abi: Abi;
  evm: { bytecode: { object: string } };
}

interface Output {
  errors?: { formattedMessage: string }[];
  contracts: Record<string, Record<string, Compiled>>;
}

// Source names are relative to evm/.
function readSource(name: string): string {
  return readFileSync(name.startsWith("@") ? `node_modules/${name}` : `../${name}`, "utf8");
}

const names = ["contracts/IEphemeral.sol", "contracts/Oracle.sol", "test/contracts/Fixtures.sol"];
const input = {
  language: "Solidity",
  sources: Object.fromEntries(names.map((name) => [name, { content: readSource(name) }])),
  settings: {
    evmVersion: "prague",
    optimizer: { enabled: true, runs: 200 },
    outputSelection: Object.fromEntries(names.map((name) => [name, { "*": ["abi", "evm.bytecode.object"] }])),
  },
};
const output: Output = JSON.parse(solc.compile(JSON.stringify(input), { import: (name: string) => ({ contents: readSource(name) }) }));
if (output.errors) {
  throw new Error(output.errors.map((error) => error.formattedMessage).join("\n"));
}

const pair: Compiled = JSON.parse(readSource("@uniswap/v2-core/build/UniswapV2Pair.json"));
const compiled: Record<string, Compiled> = Object.assign({ UniswapV2Pair: pair }, ...Object.values(output.contracts));
const artifacts: Record<string, Artifact> = {};
for (const [name, { abi, evm }] of Object.entries(compiled)) {
  artifacts[name] = { abi, bytecode: `0x${evm.bytecode.object}` };
  if (name.startsWith("IEphemeral") && process.argv.includes("--write-abi")) {
    writeFileSync(`../evmface/${name}.json`, `[\n${abi.map((entry) => JSON.stringify(entry)).join(",\n")}\n]\n`);
  }
}
writeFileSync("build/contracts.json", JSON.stringify(artifacts));

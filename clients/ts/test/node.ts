// A throwaway `ephemerald dev` chain, and CosmJS clients for it.
import assert from "node:assert/strict";
import { execFileSync, spawn } from "node:child_process";
import { randomInt } from "node:crypto";
import { once } from "node:events";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { Secp256k1Wallet } from "@cosmjs/amino";
import { DirectSecp256k1Wallet, type EncodeObject } from "@cosmjs/proto-signing";
import { type DeliverTxResponse, QueryClient, SigningStargateClient } from "@cosmjs/stargate";
import { connectComet } from "@cosmjs/tendermint-rpc";
import { type Queries, setupEphemeralExtension, signingOptions } from "../src/index.js";

export const signModes = ["direct", "amino-JSON"] as const;
export type SignMode = (typeof signModes)[number];

export interface Node {
  readonly rpc: string;
  readonly rest: string;
  readonly grpc: string;
  readonly home: string;
  readonly query: Queries;
  cli(...args: string[]): string;
  stop(): Promise<void>;
}

/** The parts of a genesis that tests add to. */
export interface AppState {
  readonly ephemeral: { clock: string; readonly denoms: object[] };
  readonly ephemeralibc: { readonly vouchers: object[] };
}

export interface Account {
  readonly address: string;
  readonly client: SigningStargateClient;
  /** Resolves once the transaction is in a block, whatever its result. */
  broadcast(msgs: EncodeObject[], gas?: string): Promise<DeliverTxResponse>;
  /** Also fails unless the transaction succeeded. */
  send(...msgs: EncodeObject[]): Promise<DeliverTxResponse>;
}

export function daemonPath(): string {
  assert.ok(process.env.EPHEMERALD, "EPHEMERALD must name the daemon; run make test-client");
  return process.env.EPHEMERALD;
}

export async function waitFor(what: string, condition: () => Promise<boolean>): Promise<void> {
  for (const deadline = Date.now() + 120_000; !(await condition()); await setTimeout(50)) {
    assert.ok(Date.now() < deadline, `gave up waiting for ${what}`);
  }
}

/** Ports below the range of outgoing connections, one of which could take a port before the daemon binds it. */
async function freePorts(count: number): Promise<number[]> {
  const ports = new Set<number>();
  await waitFor("free ports", async () => {
    const port = randomInt(10_000, 26_000);
    const server = createServer().listen(port, "127.0.0.1");
    if (await once(server, "listening").catch(() => false)) {
      await once(server.close(), "close");
      ports.add(port);
    }
    return ports.size === count;
  });
  return [...ports];
}

/** Starts a chain. With `edit`, it is started a second time from a changed genesis. */
export async function startNode(edit?: (appState: AppState, block: { max_gas: string }) => void): Promise<Node> {
  const home = mkdtempSync(join(tmpdir(), "ephemeral-client-"));
  const first = await launch(home);
  if (!edit) return first;
  await first.halt();
  const file = join(home, "config/genesis.json");
  const genesis = JSON.parse(readFileSync(file, "utf8")) as { app_state: AppState; consensus: { params: { block: { max_gas: string } } } };
  edit(genesis.app_state, genesis.consensus.params.block);
  writeFileSync(file, JSON.stringify(genesis));
  first.cli("comet", "unsafe-reset-all");
  return launch(home);
}

async function launch(home: string): Promise<Node & { halt(): Promise<void> }> {
  const ports = await freePorts(4);
  const flags = ["rpc", "grpc", "api", "p2p"].map((name, i) => `--${name}-port=${ports[i]}`);
  const daemon = spawn(daemonPath(), ["dev", "--home", home, "--block-time=100ms", ...flags]);
  const closed = once(daemon, "close");
  let log = "";
  for (const stream of [daemon.stdout, daemon.stderr]) stream.on("data", (data) => (log = (log + data).slice(-4000)));
  const halt = async () => {
    daemon.kill("SIGKILL");
    await closed;
  };
  const stop = async () => {
    await halt();
    rmSync(home, { recursive: true });
  };

  const [rpc, grpc, rest] = [`http://127.0.0.1:${ports[0]}`, `127.0.0.1:${ports[1]}`, `http://127.0.0.1:${ports[2]}`];
  try {
    await waitFor("the first block", async () => {
      assert.equal(daemon.exitCode, null, `the daemon stopped:\n${log}`);
      const answer = await fetch(`${rest}/timebucket/ephemeral/v1/denom?denom=credits`).catch(() => undefined);
      return answer?.ok ?? false;
    });
    const query = QueryClient.withExtensions(await connectComet(rpc), setupEphemeralExtension).ephemeral;
    const cli = (...args: string[]) => execFileSync(daemonPath(), [...args, "--home", home], { encoding: "utf8" });
    return { rpc, rest, grpc, home, query, cli, halt, stop };
  } catch (error) {
    await stop();
    throw error;
  }
}

export function keyOf(node: Node, keyName: string): Uint8Array {
  return Buffer.from(node.cli("keys", "export", keyName, "--unarmored-hex", "--unsafe", "-y").trim(), "hex");
}

/** Connects one of the dev chain's keys. Each wallet class can sign in one mode only. */
export async function connect(node: Node, keyName: string, mode: SignMode): Promise<Account> {
  const wallet = await (mode === "direct" ? DirectSecp256k1Wallet : Secp256k1Wallet).fromKey(keyOf(node, keyName));
  const [account] = await wallet.getAccounts();
  assert.ok(account);
  const options = { ...signingOptions(), broadcastPollIntervalMs: 50 };
  const client = await SigningStargateClient.connectWithSigner(node.rpc, wallet, options);

  const broadcast = async (msgs: EncodeObject[], gas = "5000000") => {
    const result = await client.signAndBroadcast(account.address, msgs, { amount: [], gas });
    // A node indexes a transaction independently of serving its block's state.
    await waitFor(`height ${result.height}`, () => node.query.params({}, result.height).then(Boolean, () => false));
    return result;
  };
  const send = async (...msgs: EncodeObject[]) => {
    const result = await broadcast(msgs);
    assert.equal(result.code, 0, result.rawLog);
    return result;
  };
  return { address: account.address, client, broadcast, send };
}

/** Waits until the module's clock, which is what judges expiry, reaches a time in Unix seconds. */
export async function waitForClock(node: Node, seconds: bigint): Promise<void> {
  await waitFor(`the clock to reach ${seconds}`, async () => (await clock(node)) >= seconds);
}

export async function clock(node: Node): Promise<bigint> {
  return unixSeconds((await node.query.supply({ denom: "credits" })).asOf);
}

export function unixSeconds(date: Date | undefined): bigint {
  assert.ok(date);
  return BigInt(date.getTime()) / 1000n;
}

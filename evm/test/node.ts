import { type ChildProcess, execFile, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, openSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { type AddressInfo, createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { promisify } from "node:util";
import { type Address, createPublicClient, type Hex, http } from "viem";

const program = process.env.EVMHOST ?? "../../build/evmhost";

export async function until(what: string, holds: () => Promise<boolean>): Promise<void> {
  const deadline = Date.now() + 120_000;
  while (!(await holds())) {
    if (Date.now() > deadline) {
      throw new Error(`gave up waiting for ${what}`);
    }
    await sleep(100);
  }
}

async function freeAddresses(count: number): Promise<string[]> {
  const servers = Array.from({ length: count }, () => createServer().listen(0, "127.0.0.1"));
  await Promise.all(servers.map((server) => once(server, "listening")));
  const addresses = servers.map((server) => `127.0.0.1:${(server.address() as AddressInfo).port}`);
  await Promise.all(servers.map((server) => once(server.close(), "close")));
  return addresses;
}

/** The test host as a process, with a home of its own. */
export class Node {
  readonly home = mkdtempSync(join(tmpdir(), "evmhost-"));
  url = "";
  private cometUrl = "";
  private process?: ChildProcess;

  async run(...args: string[]): Promise<string> {
    return (await promisify(execFile)(program, [...args, "--home", this.home], { maxBuffer: 1 << 26 })).stdout;
  }

  async importKey(name: string, key: Hex): Promise<void> {
    await this.run("keys", "import-hex", name, key, "--key-type", "eth_secp256k1", "--keyring-backend", "test");
  }

  async tx(from: string, ...args: string[]): Promise<void> {
    const flags = ["--node", this.cometUrl, "--chain-id", "evmhost", "--keyring-backend", "test", "--yes"];
    const wait = args[0] === "mint-batch" ? [] : ["--gas", "auto", "--wait"];
    await this.run("tx", "ephemeral", ...args, "--from", from, ...flags, ...wait);
  }

  async query<Answer>(...args: string[]): Promise<Answer> {
    return JSON.parse(await this.run("query", "ephemeral", ...args, "--node", this.cometUrl, "--output", "json"));
  }

  async start(chosen: Address): Promise<void> {
    const [comet, p2p, rpc, ws] = await freeAddresses(4);
    this.url = `http://${rpc}`;
    this.cometUrl = `tcp://${comet}`;
    const logPath = join(this.home, "log");
    const log = openSync(logPath, "a");
    const flags = [
      `--home=${this.home}`, `--chosen=${chosen}`, "--log_level=error",
      `--rpc.laddr=${this.cometUrl}`, `--p2p.laddr=tcp://${p2p}`, "--rpc.pprof_laddr=",
      "--json-rpc.enable", "--json-rpc.api=eth,net,debug", `--json-rpc.address=${rpc}`, `--json-rpc.ws-address=${ws}`,
    ];
    const started = spawn(program, ["start", ...flags], { stdio: ["ignore", log, log] });
    this.process = started;
    const client = createPublicClient({ transport: http(this.url, { retryCount: 0 }) });
    const first = BigInt(JSON.parse(readFileSync(this.genesisPath, "utf8")).initial_height);
    await until("two blocks", async () => {
      if (started.exitCode !== null) {
        throw new Error(`the node stopped:\n${readFileSync(logPath, "utf8")}`);
      }
      return (await client.getBlockNumber({ cacheTime: 0 }).catch(() => 0n)) > first;
    });
  }

  async stop(): Promise<void> {
    if (this.process?.kill()) {
      await once(this.process, "exit");
    }
  }

  /** Stops the node, and leaves it only its keys and an export of its state. */
  async replaceStateWithExport(): Promise<void> {
    await this.stop();
    const exported = await this.run("export");
    await this.run("comet", "unsafe-reset-all");
    writeFileSync(this.genesisPath, exported);
  }

  async remove(): Promise<void> {
    await this.stop();
    rmSync(this.home, { recursive: true });
  }

  private get genesisPath(): string {
    return join(this.home, "config", "genesis.json");
  }
}

// Stock viem and ethers against a real node. The tests run in order, on one chain.
import assert from "node:assert/strict";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { after, before, test } from "node:test";
import { Contract, JsonRpcProvider, Wallet } from "ethers";
import {
  type Address, createWalletClient, defineChain, erc20Abi, getAddress, getContract, getContractAddress, type Hex, http, keccak256,
  maxUint256, parseAbi, parseEventLogs, parseGwei, publicActions, toHex, type TransactionReceipt, zeroAddress,
} from "viem";
import { privateKeyToAccount } from "viem/accounts";
import type { Artifact } from "./compile.js";
import { Node, until } from "./node.js";

const artifacts: Record<string, Artifact> = JSON.parse(readFileSync("build/contracts.json", "utf8"));
const registry: Address = "0xE9e3E2A100000000000000000000000000000000";
const recordsAbi = parseAbi(["function balanceRecordsOf(address) view returns ((uint256 amount, uint256 expiresAt)[])"]);

const names = ["issuer", "ada", "bob", "deployer"] as const;
type Name = (typeof names)[number];
const keyOf = (name: Name): Hex => keccak256(toHex(name));
const addressOf = (name: Name): Address => privateKeyToAccount(keyOf(name)).address;
const [issuer, ada, bob] = [addressOf("issuer"), addressOf("ada"), addressOf("bob")];
const chosen = getContractAddress({ from: addressOf("deployer"), nonce: 0n });

const node = new Node();
const chain = defineChain({
  id: 262144,
  name: "evmhost",
  nativeCurrency: { name: "Atom", symbol: "ATOM", decimals: 18 },
  rpcUrls: { default: { http: [] } },
  contracts: { multicall3: { address: "0xcA11bde05977b3631167028862bE2a173976CA11" } },
});
let denom: string;
let token: Address;

function wallet(name: Name) {
  const transport = http(node.url, { methods: { exclude: ["eth_fillTransaction"] } });
  return createWalletClient({ account: privateKeyToAccount(keyOf(name)), chain, transport, pollingInterval: 100 }).extend(publicActions);
}

const erc20 = (name: Name, address: Address = token) => getContract({ address, abi: erc20Abi, client: wallet(name) });
const balanceOf = (holder: Address, address: Address = token): Promise<bigint> => erc20("ada", address).read.balanceOf([holder]);

/** Waits until the block's state answers queries too, which is a moment after its receipts do. */
async function mined(hash: Hex): Promise<TransactionReceipt> {
  const client = wallet("ada");
  const receipt = await client.waitForTransactionReceipt({ hash, checkReplacement: false });
  await until("the block's state", async () => (await client.getBlockNumber({ cacheTime: 0 })) > receipt.blockNumber);
  return receipt;
}

async function landed(hash: Hex): Promise<TransactionReceipt> {
  const receipt = await mined(hash);
  assert.equal(receipt.status, "success");
  return receipt;
}

function artifact(contract: string): Artifact {
  return artifacts[contract] ?? assert.fail(`${contract} is not compiled`);
}

async function deploy(name: Name, contract: string, ...args: unknown[]): Promise<Address> {
  const receipt = await landed(await wallet(name).deployContract({ ...artifact(contract), args }));
  return getAddress(receipt.contractAddress ?? assert.fail("nothing was deployed"));
}

/** Binds a contract's methods to a signer. */
function caller(name: Name, contract: string, address: Address) {
  return async (functionName: string, args: unknown[] = [], value = 0n): Promise<TransactionReceipt> =>
    landed(await wallet(name).writeContract({ abi: artifact(contract).abi, address, functionName, args, value }));
}

async function createToken(subdenom: string, ...flags: string[]): Promise<[string, Address]> {
  await node.tx("issuer", "create-denom", subdenom, ...flags);
  const { denoms } = await node.query<{ denoms: { name: string }[] }>("denoms", "--admin", issuer);
  const created = denoms.at(-1)?.name ?? assert.fail("the issuer has no denom");
  const { logs } = await caller("issuer", "IEphemeralRegistry", registry)("register", [created]);
  const [registered] = parseEventLogs({ abi: parseAbi(["event Registered(address indexed token, string denom)"]), logs });
  return [created, registered?.args.token ?? assert.fail("the registry logged nothing")];
}

function transfersIn(logs: TransactionReceipt["logs"]): unknown[] {
  return parseEventLogs({ abi: erc20Abi, eventName: "Transfer", logs }).map((log) => log.args);
}

before(async () => {
  await node.run("init", ...names.map(addressOf));
  await node.importKey("issuer", keyOf("issuer"));
  await node.importKey("ada", keyOf("ada"));
  await node.start(chosen);
  [denom, token] = await createToken("credits", "--ttl", "30d", "--name", "API credits", "--symbol", "CRD", "--decimals", "2");
  await node.tx("issuer", "mint", ada, `1000000${denom}`);
});

after(() => node.remove());

test("viem reads the token, also through Multicall3", async () => {
  const { read } = erc20("ada");
  assert.deepEqual(
    await Promise.all([read.name(), read.symbol(), read.decimals(), read.totalSupply()]),
    ["API credits", "CRD", 2, 1_000_000n],
  );
  const contracts = Array(50).fill({ address: token, abi: erc20Abi, functionName: "balanceOf", args: [ada] });
  assert.deepEqual(await wallet("ada").multicall({ contracts, allowFailure: false, batchSize: 0 }), Array(50).fill(1_000_000n));
});

test("viem transfers, finds the log, and shows the cause of a failure", async () => {
  const { blockNumber } = await landed(await erc20("ada").write.transfer([bob, 1000n]));
  const logs = await erc20("bob").getEvents.Transfer({ to: bob }, { fromBlock: 1n });
  assert.deepEqual(logs.map((log) => log.args), [{ from: ada, to: bob, value: 1000n }]);
  assert.equal(await balanceOf(bob), 1000n);
  assert.equal(await erc20("bob").read.balanceOf([bob], { blockNumber: blockNumber - 1n }), 0n);

  await assert.rejects(erc20("bob").write.transfer([ada, 1001n]), /1000ephemeral\S+ is live.*insufficient funds/);
});

// When this fails, the guide's workaround can go.
test("viem's default transport gets too little gas from this cosmos/evm, whatever the token", async () => {
  const client = createWalletClient({ account: privateKeyToAccount(keyOf("ada")), chain, transport: http(node.url) });
  for (const address of [token, await deploy("ada", "PlainToken")]) {
    const receipt = await mined(await getContract({ address, abi: erc20Abi, client }).write.transfer([bob, 1n]));
    assert.equal(receipt.status, "reverted");
    assert.ok(receipt.gasUsed < 25_000n);
  }
});

test("a transfer's receipt is no dearer than a plain OpenZeppelin token's", async (t) => {
  const plain = await deploy("ada", "PlainToken");
  await landed(await erc20("ada", plain).write.transfer([bob, 1000n]));
  const theirs = await landed(await erc20("ada", plain).write.transfer([bob, 1000n]));
  const ours = await landed(await erc20("ada").write.transfer([bob, 1000n]));
  t.diagnostic(`${ours.gasUsed} gas against ${theirs.gasUsed}`);
  assert.ok(ours.gasUsed <= theirs.gasUsed);

  const trace = await wallet("ada").request<{ Parameters: [Hex, object]; ReturnType: { gasUsed: Hex; error?: string } }>({
    method: "debug_traceTransaction",
    params: [ours.transactionHash, { tracer: "callTracer" }],
  });
  assert.deepEqual([BigInt(trace.gasUsed), trace.error], [ours.gasUsed, undefined], "a trace is not padded");
});

test("ethers approves, spends the allowance, and reads records", async (t) => {
  const provider = new JsonRpcProvider(node.url, undefined, { pollingInterval: 100, cacheTimeout: -1 });
  t.after(() => provider.destroy());
  const method = (name: Name, method: string) =>
    new Contract(token, JSON.stringify(artifact("IEphemeral").abi), new Wallet(keyOf(name), provider)).getFunction(method);
  const send = async (name: Name, methodName: string, ...args: unknown[]) => {
    const receipt = await (await method(name, methodName).send(...args)).wait();
    await landed(receipt?.hash as Hex);
    return receipt;
  };

  await send("ada", "approve", bob, 500n);
  const receipt = await send("bob", "transferFrom", ada, issuer, 200n);
  assert.deepEqual(receipt?.logs.map((log) => ("args" in log ? [...log.args] : log)), [[ada, issuer, 200n]]);
  assert.equal(await method("bob", "allowance")(ada, bob), 300n);
  await assert.rejects(send("bob", "transferFrom", ada, issuer, 301n), { code: "CALL_EXCEPTION", reason: /allowance of 300/ });

  const [[amount, expiresAt]] = await method("bob", "balanceRecordsOf")(issuer);
  const { records } = await node.query<{ records: { amount: string; expires_at: string }[] }>("records", issuer, denom);
  assert.deepEqual(records.map((record) => [BigInt(record.amount), BigInt(Date.parse(record.expires_at) / 1000)]), [[amount, expiresAt]]);
});

test("SafeERC20 moves units in a chosen contract, and is refused in another", async () => {
  assert.equal(await deploy("deployer", "SafeUser"), chosen);
  const other = await deploy("deployer", "SafeUser");
  await landed(await erc20("ada").write.approve([chosen, 100n]));
  await landed(await erc20("ada").write.approve([other, 100n]));

  const safe = caller("ada", "SafeUser", chosen);
  await safe("pull", [token, 100n]);
  assert.deepEqual(transfersIn((await safe("push", [token, bob, 60n])).logs), [{ from: chosen, to: bob, value: 60n }]);
  await safe("allow", [token, bob, 9n]);
  assert.deepEqual([await balanceOf(chosen), await erc20("ada").read.allowance([chosen, bob])], [40n, 10n]);
  await assert.rejects(safe("push", [token, bob, 41n]), /insufficient funds/);
  await assert.rejects(caller("ada", "SafeUser", other)("pull", [token, 100n]), /does not let the contract/);

  const { abi } = artifact("SafeUser");
  assert.equal(await wallet("ada").readContract({ abi, address: chosen, functionName: "tokenOf", args: [denom] }), token);
});

test("the worked contract sells credits and charges for a question", async () => {
  const treasury = getAddress(`0x${"77".repeat(20)}`);
  const address = await deploy("issuer", "Oracle", token, treasury);
  const oracle = caller("deployer", "Oracle", address);
  const customer = addressOf("deployer");
  await assert.rejects(oracle("buy", [12n], parseGwei("12")), /neither the admin nor a minter/);
  await node.tx("issuer", "grant-role", denom, "minter", address);

  await assert.rejects(oracle("buy", [12n], parseGwei("11")), /pay exactly/);
  assert.deepEqual(transfersIn((await oracle("buy", [12n], parseGwei("12"))).logs), [{ from: zeroAddress, to: customer, value: 12n }]);
  await assert.rejects(oracle("ask", ["Why?"]), /allowance of 0/);
  await landed(await erc20("deployer").write.approve([address, maxUint256]));
  assert.deepEqual(transfersIn((await oracle("ask", ["Why?"])).logs), [{ from: customer, to: zeroAddress, value: 5n }]);
  await oracle("ask", ["How?"]);
  await assert.rejects(oracle("ask", ["When?"]), /insufficient funds/);

  await oracle("payTreasury");
  assert.deepEqual([await balanceOf(customer), await wallet("ada").getBalance({ address: treasury })], [2n, parseGwei("12")]);
});

test("the module's commands take 0x addresses", async () => {
  const [controlled, address] = await createToken("controlled", "--ttl", "1h", "--freezable", "--burnable");
  const file = join(node.home, "grants.csv");
  writeFileSync(file, `address,amount\n${ada},50\n${bob.toLowerCase()},7\n`);
  await node.tx("issuer", "mint-batch", file, controlled);
  await node.tx(ada, "transfer", bob, `5${controlled}`);
  await node.tx("issuer", "burn-from", controlled, `${ada}=3`);
  await node.tx("issuer", "freeze", controlled, bob);

  assert.deepEqual([await balanceOf(ada, address), await balanceOf(bob, address)], [42n, 12n]);
  assert.equal((await node.query<{ balance: { amount: string } }>("balance", bob, controlled)).balance.amount, "12");
  await assert.rejects(erc20("bob", address).write.transfer([ada, 1n]), /account is frozen/);
  const mistyped = `${bob.slice(0, -1)}${bob.endsWith("0") ? "1" : "0"}`;
  await assert.rejects(node.tx("ada", "transfer", mistyped, `1${controlled}`), /checksum/);
});

test("a Cosmos message and a lapse change balanceOf, and log nothing", async () => {
  const [brief, address] = await createToken("brief", "--ttl", "2s");
  const client = wallet("ada");
  const fromBlock = await client.getBlockNumber({ cacheTime: 0 });
  await node.tx("issuer", "mint", ada, `9${brief}`);
  await until("the lapse", async () => (await node.query<{ supply: { expired: string } }>("supply", brief)).supply.expired === "9");

  const balances: bigint[] = [];
  const toBlock = await client.getBlockNumber({ cacheTime: 0 });
  for (let blockNumber = fromBlock; blockNumber <= toBlock; blockNumber++) {
    balances.push(await erc20("ada", address).read.balanceOf([ada], { blockNumber }));
  }
  assert.deepEqual(balances.filter((balance, i) => balance !== balances[i - 1]), [0n, 9n, 0n]);
  assert.deepEqual(await client.getLogs({ address, fromBlock }), []);
});

test("tokens, records and allowances survive an export and import", async () => {
  const snapshot = async () => ({
    symbol: await erc20("ada").read.symbol(),
    supply: await erc20("ada").read.totalSupply(),
    allowances: await Promise.all([ada, chosen].map((owner) => erc20("ada").read.allowance([owner, bob]))),
    records: await Promise.all(
      [issuer, ada, bob, chosen].map((holder) =>
        wallet("ada").readContract({ address: token, abi: recordsAbi, functionName: "balanceRecordsOf", args: [holder] }),
      ),
    ),
  });
  const earlier = await snapshot();
  assert.deepEqual(earlier.allowances, [300n, 10n]);
  await node.replaceStateWithExport();
  await node.start(chosen);

  await assert.rejects(wallet("ada").getBlock({ blockNumber: 2n }), "the old blocks are still there");
  assert.deepEqual(await snapshot(), earlier);
  await landed(await erc20("bob").write.transferFrom([ada, issuer, 300n]));
  assert.equal(await balanceOf(issuer), 500n);
  await assert.rejects(caller("issuer", "IEphemeralRegistry", registry)("register", [denom]), /is registered at/);
});

// Reads one chain through the query helpers, REST and grpcurl.
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { createHash } from "node:crypto";
import { readFileSync } from "node:fs";
import { after, before, describe, test } from "node:test";
import { toBech32 } from "@cosmjs/encoding";
import { coin } from "@cosmjs/stargate";
import { QueryDefinition, Role, decodeResponse, ibc, messages } from "../src/index.js";
import { type Account, type Node, clock, connect, startNode, waitForClock } from "./node.js";
import { type OpenApi, Validator } from "./openapi.js";

const addressOf = (n: number) => toBech32("cosmos", Buffer.from(n.toString(16).padStart(40, "0"), "hex"));
const holder = addressOf(0xffffff);

const queryServices = [QueryDefinition, ibc.QueryDefinition];

// A denom from another chain, part of which has been sent on over two channels.
const trace = { base: "gold", path: ["channel-0"] };
const voucher = `ephemeral/ibc/${createHash("sha256").update("channel-0,gold").digest("hex").toUpperCase()}`;
const escrows = [
  { channel: "channel-1", amount: "4" },
  { channel: "channel-2", amount: "5" },
];

let node: Node;
let issuer: Account;
let sender: string;
let pass: string; // a denom that uses every feature

before(async () => {
  node = await startNode(({ ephemeral, ephemeralibc }, block) => {
    block.max_gas = "-1"; // One test mints more books in a block than the default allows.
    const held = escrows.map(({ channel, amount }) => ({ channel, records: [{ amount, permanent: true }] }));
    ephemeral.clock = "2020-01-01T00:00:00Z";
    ephemeral.denoms.push({ denom: { name: voucher, max_records: 256 }, minted: "9", escrows: held });
    ephemeralibc.vouchers.push({ denom: voucher, trace, ttl_seconds: "60", buckets: 6 });
  });
  issuer = await connect(node, "issuer", "direct");
  sender = issuer.address;
  pass = `ephemeral/${sender}/pass`;
  await issuer.send(
    messages.createDenom({ sender, subdenom: "pass", ttlSeconds: 3600n, controls: { allowPermanent: true, freezable: true } }),
    messages.mint({ sender, recipient: holder, amount: coin(90, "credits"), reference: "inv/1 & é" }),
    messages.mint({ sender, recipient: holder, amount: coin(7, pass), permanent: true }),
    messages.mint({ sender, recipient: sender, amount: coin(5, pass) }),
    messages.grantRole({ sender, denom: pass, role: Role.ROLE_MINTER, address: holder }),
    messages.setFrozen({ sender, denom: pass, holder, frozen: true }),
    messages.mint({ sender, recipient: sender, amount: coin(8, "credits") }),
    messages.hold({ sender, denom: "credits", rows: [{ holder: sender, id: "job 1", amount: "3", timeoutSeconds: 3600n }] }),
    messages.setSale({ sender, denom: pass, sale: { prices: [coin(1, "stake")], treasury: sender } }),
  );
});
after(() => node.stop());

describe("query helpers", () => {
  test("holdings gives a balance screen, past the first page", async () => {
    const owner = addressOf(0xeeeeee);
    const denoms = Array.from({ length: 101 }, (_, i) => `ephemeral/${sender}/d${i}`);
    const msgs = denoms.flatMap((denom, i) => [
      messages.createDenom({ sender, subdenom: `d${i}`, ttlSeconds: 3600n }),
      messages.mint({ sender, recipient: owner, amount: coin(i + 1, denom) }),
    ]);
    const result = await issuer.broadcast(msgs, "30000000");
    assert.equal(result.code, 0, result.rawLog);

    assert.equal((await node.query.wallet({ address: owner })).holdings.length, 100);
    const { holdings, asOf } = await node.query.holdings(owner);
    assert.deepEqual(
      holdings.map((h) => [h.denom, h.amount, h.nextExpiryAmount]),
      denoms.map((denom, i) => [denom, `${i + 1}`, `${i + 1}`]),
    );
    assert.ok(holdings.every((h) => h.nextExpiry && h.nextExpiry > asOf));
    assert.deepEqual((await node.query.holdings(owner, result.height - 1)).holdings, []);
  });

  test("a permanent holding has no next expiry", async () => {
    const [, { denom, amount, nextExpiry, nextExpiryAmount } = assert.fail()] = (await node.query.holdings(holder)).holdings;
    assert.deepEqual([denom, amount, nextExpiry, nextExpiryAmount], [pass, "7", undefined, "0"]);
  });

  test("pages keeps to one height, and to the limit and order asked for", async () => {
    const seen: string[][] = [];
    for await (const page of node.query.pages("holders", { denom: pass, pagination: { limit: 1n, reverse: true } })) {
      seen.push(page.holders.map(({ address }) => address));
      await issuer.send(messages.mint({ sender, recipient: addressOf(1), amount: coin(1, pass) }));
    }
    assert.deepEqual(seen, [[sender], [holder]]);
  });

  test("pages goes on after an empty page", async () => {
    // More lapsed books than one block sweeps and one page scans, ahead of a live one in key order.
    const denom = `ephemeral/${sender}/brief`;
    const rows = (from: number) =>
      Array.from({ length: 800 }, (_, i) => ({ recipient: addressOf(from + i), amount: "1", ttlSeconds: 1n }));
    const result = await issuer.broadcast(
      [
        messages.createDenom({ sender, subdenom: "brief", ttlSeconds: 250n, buckets: 250 }),
        messages.mint({ sender, recipient: holder, amount: coin(3, denom) }),
        ...[1000, 2000, 3000, 4000].map((from) => messages.mintBatch({ sender, denom, rows: rows(from) })),
      ],
      "400000000",
    );
    assert.equal(result.code, 0, result.rawLog);
    await waitForClock(node, decodeResponse("mintBatch", result.msgResponses[2]).records[0]?.expiresAt ?? 0n);
    let height = result.height;
    while ((await node.query.supply({ denom }, height)).supply?.expired === "0") height++;

    const pages = [];
    for await (const page of node.query.pages("holders", { denom }, height)) pages.push(page.holders);
    assert.deepEqual(pages, [[], [{ address: holder, amount: "3" }]]);
  });

  test("the IBC queries read a voucher and its escrows", async () => {
    const described = { denom: voucher, trace, ttlSeconds: 60n, buckets: 6 };
    assert.deepEqual((await node.query.ibcVoucher({ denom: voucher })).voucher, described);
    assert.deepEqual((await node.query.ibcVouchers({})).vouchers, [described]);
    const { records } = await node.query.ibcEscrow({ denom: voucher, channel: "channel-2" });
    assert.deepEqual(records, [{ amount: "5", expiresAt: undefined, permanent: true }]);
    assert.equal((await node.query.supply({ denom: voucher })).supply?.escrowed, "9");

    const listed = [];
    for await (const page of node.query.pages("ibcEscrows", { denom: voucher, pagination: { limit: 1n } })) listed.push(page.escrows);
    assert.deepEqual(listed, escrows.map((escrow) => [escrow]));
  });

  test("addressOf gives what the CLI does for a customer, and only on a burnable denom", async () => {
    const printed = JSON.parse(node.cli("query", "ephemeral", "customer", "credits", "4711", "-o", "json"));
    assert.equal(await node.query.addressOf("credits", "id:4711"), printed.address);
    assert.equal(await node.query.addressOf(pass, holder), holder);
    await assert.rejects(node.query.addressOf(pass, "id:4711"), /not burnable/);
  });

  test("an error names its cause", async () => {
    await assert.rejects(node.query.supply({ denom: "nothing" }), /nothing: denom not found/);
  });
});

test("the allowance that docs/wallets.md adds to a gas ceiling covers a first transaction with a fee", async () => {
  const { address, client } = await connect(node, "user1", "direct");
  const refused = messages.burn({ sender: address, amount: coin(1, "nothing") });
  const result = await client.signAndBroadcast(address, [refused], { amount: [coin(5000, "stake")], gas: "100000" });
  assert.match(result.rawLog ?? "", /denom not found/, "the handler was reached");
});

describe("OpenAPI", () => {
  let spec: OpenApi;
  before(async () => {
    const answer = await fetch(`${node.rest}/openapi.json`);
    assert.equal(answer.headers.get("content-type"), "application/json");
    spec = (await answer.json()) as OpenApi;
  });

  test("the node serves the generated file, with a route for each query", () => {
    assert.deepEqual(spec, JSON.parse(readFileSync("../../app/openapi/openapi.json", "utf8")));
    assert.deepEqual(
      Object.values(spec.paths).map(({ get }) => get.operationId).sort(),
      queryServices.flatMap(({ methods }) => Object.values(methods).map(({ name }) => name)).sort(),
    );
  });

  test("every route takes its parameters, and answers with exactly the fields described", async () => {
    const validator = new Validator(spec);
    const at = new Date(Number((await clock(node)) + 600n) * 1000).toISOString();
    const common = { signer: sender, admin: sender, operation: "mint", reference: "inv/1 & é", at, address_bytes: "20" };
    const named = { address: holder, channel: "channel-1", round: "january", captor: sender, holder: sender, id: "job 1" };
    const lifetime = { ttl_seconds: "60", expires_at: "0", exact: "false" };
    const denomsFor: Record<string, string[]> = { Voucher: [voucher], Preview: ["credits", pass] };
    const paged = { "pagination.limit": "1", "pagination.reverse": "true", "pagination.key": "" };
    for (const [route, { get }] of Object.entries(spec.paths)) {
      for (const denom of denomsFor[get.operationId] ?? ["credits", pass, voucher]) {
        const values: Record<string, string> = { ...common, ...named, ...lifetime, ...paged, denom, denoms: denom };
        const url = new URL(route.replace(/\{(\w+)\}/, (_, name: string) => values[name] ?? ""), node.rest);
        for (const { name, in: place } of get.parameters ?? []) {
          const value = values[name] ?? assert.fail(`no value for the parameter ${name}`);
          if (place === "query") url.searchParams.set(name, value);
        }
        const answer = await fetch(url);
        const body: unknown = await answer.json();
        assert.equal(answer.status, 200, `${url}: ${JSON.stringify(body)}`);
        validator.check(get.responses["200"], body, route);
      }
    }
    for (const [status, path] of [[404, "supply?denom=nothing"], [400, "wallet/nobody"]] as const) {
      const answer = await fetch(`${node.rest}/timebucket/ephemeral/v1/${path}`);
      assert.equal(answer.status, status);
      validator.check(spec.paths["/timebucket/ephemeral/v1/supply"]?.get.responses.default, await answer.json(), path);
    }
    // Errors carry no details.
    assert.deepEqual(validator.unseen(), ["google.protobuf.Any"]);
  });
});

describe("grpcurl, by reflection", () => {
  const service = QueryDefinition.fullName;
  const grpcurl = (flags: string[], ...args: string[]) =>
    execFileSync("grpcurl", ["-plaintext", ...flags, node.grpc, ...args], { encoding: "utf8" });

  test("lists the service and its methods", () => {
    assert.ok(grpcurl([], "list").split("\n").includes(service));
    assert.deepEqual(
      grpcurl([], "list", service).trim().split("\n").sort(),
      Object.values(QueryDefinition.methods).map(({ name }) => `${service}.${name}`).sort(),
    );
  });

  test("describes both query services, with the methods that this package has", () => {
    for (const { fullName, methods } of queryServices) {
      const described = [...grpcurl([], "describe", fullName).matchAll(/rpc (\w+) \(/g)].map(([, name]) => name);
      assert.deepEqual(described.sort(), Object.values(methods).map(({ name }) => name).sort());
    }
    assert.match(grpcurl([], "describe", "timebucket.ephemeral.v1.Holding"), /Timestamp next_expiry = 3/);
  });

  test("calls it", async () => {
    const request = { address: holder, denoms: ["credits"] };
    const [called] = JSON.parse(grpcurl(["-d", JSON.stringify(request)], `${service}/Wallet`)).holdings;
    const [asked] = (await node.query.wallet(request)).holdings;
    assert.deepEqual([called.denom, called.amount, new Date(called.nextExpiry)], ["credits", "90", asked?.nextExpiry]);
  });
});

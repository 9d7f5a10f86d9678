// The node checks a signature against amino JSON that it builds itself, so a
// transaction gets into a block only if the two agree to the byte.
import assert from "node:assert/strict";
import { after, before, describe, test } from "node:test";
import type { EncodeObject } from "@cosmjs/proto-signing";
import { AminoTypes, SigningStargateClient } from "@cosmjs/stargate";
import { Secp256k1Wallet } from "@cosmjs/amino";
import { authorizationTypes, messageTypes } from "../src/generated/types.js";
import { authz, createEphemeralAminoConverters, messages, signingOptions } from "../src/index.js";
import type { Fields, Scalar, Shape, SignedType } from "../src/shape.js";
import { type Account, type Node, connect, keyOf, startNode } from "./node.js";

interface Filling {
  readonly scalars: Record<Scalar, unknown>;
  /** Whether optional nested messages are given. */
  readonly nested: boolean;
  readonly listLength: number;
}

const zeros = { string: "", amount: "0", bool: false, int32: 0, int64: 0n };
const extremes = {
  string: `<a href="x">&amp;</a> \\ / é 日本 🎟 \u0000\b\f\n\r\t\u001f\u007f\u0085\ufeff`,
  amount: (2n ** 256n - 1n).toString(),
  bool: true,
  int32: 2 ** 31 - 1,
  int64: 2n ** 63n - 1n,
};
const fillings: Record<string, Filling> = {
  "default fields and absent nested messages": { scalars: zeros, nested: false, listLength: 0 },
  "empty nested messages": { scalars: zeros, nested: true, listLength: 0 },
  "lists of empty items": { scalars: zeros, nested: true, listLength: 2 },
  "every field at an extreme": { scalars: extremes, nested: true, listLength: 2 },
};

function fill(kind: Scalar | Shape, filling: Filling): unknown {
  if (typeof kind === "string") return filling.scalars[kind];
  const value: Fields = {};
  for (const field of kind) {
    if (field.repeated) {
      value[field.key] = Array.from({ length: filling.listLength }, () => fill(field.kind, filling));
    } else if (typeof field.kind === "string" || filling.nested || field.keepEmpty) {
      value[field.key] = fill(field.kind, filling);
    }
  }
  return value;
}

function everyMessage(signer: string, filling: Filling): EncodeObject[] {
  const own = Object.values<SignedType>(messageTypes).map(({ typeUrl, shape }) => {
    // Each message's first field is its signer.
    return { typeUrl, value: { ...(fill(shape, filling) as Fields), [shape[0]?.key ?? ""]: signer } };
  });
  const parties = { granter: signer, grantee: signer };
  return [
    ...own,
    authz.exec(signer, own),
    authz.grantBurn({ ...parties, ...(fill(authorizationTypes.burn.shape, filling) as Fields) }),
    authz.grantTransfer({ ...parties, ...(fill(authorizationTypes.transfer.shape, filling) as Fields) }),
    authz.revoke("burn", parties),
  ];
}

describe("amino JSON", () => {
  const { registry, aminoTypes } = signingOptions();
  let node: Node;
  let user: Account;
  before(async () => {
    node = await startNode();
    user = await connect(node, "user1", "amino-JSON");
  });
  after(() => node.stop());

  async function assertAgreed(msgs: EncodeObject[]) {
    for (const msg of msgs) {
      const back = aminoTypes.fromAmino(JSON.parse(JSON.stringify(aminoTypes.toAmino(msg))));
      assert.deepEqual(registry.encodeAsAny(back), registry.encodeAsAny(msg), `${msg.typeUrl} changed on its way back`);
    }
    // The messages are nonsense, so a handler refuses them, after the signature has passed.
    assert.match((await user.broadcast(msgs)).rawLog ?? "", /^failed to execute message/);
  }

  for (const [name, filling] of Object.entries(fillings)) {
    test(`matches the node's for ${name}`, () => assertAgreed(everyMessage(user.address, filling)));
  }

  test("matches the node's for negative integers and a leading byte-order mark", async () => {
    const amount = { denom: "credits", amount: "1" };
    const mint = messages.mint({ sender: user.address, amount, ttlSeconds: -(2n ** 63n), reference: "\ufeffx" });
    await assertAgreed([mint, messages.grantRole({ sender: user.address, role: -1 }), authz.exec(user.address, [mint])]);
  });

  test("matches the node's for a grant's expiration, to the nanosecond", async () => {
    const grants = [0, 1, 120_000_000, 999_999_999].map((nanos) => {
      const { typeUrl, value } = authz.grantBurn({ granter: user.address, grantee: user.address });
      return { typeUrl, value: { ...value, grant: { ...value.grant, expiration: { seconds: 4_102_444_800n, nanos } } } };
    });
    await assertAgreed(grants);
  });

  test("that differs by one default field is refused by the node", async () => {
    const burn = messages.burn({ sender: user.address, amount: { denom: "credits", amount: "1" } });
    const right = createEphemeralAminoConverters()[burn.typeUrl];
    assert.ok(right);
    const wrong = { ...right, toAmino: (value: unknown) => ({ ...right.toAmino(value), reference: "" }) };
    const client = await SigningStargateClient.connectWithSigner(node.rpc, await Secp256k1Wallet.fromKey(keyOf(node, "user1")), {
      registry,
      aminoTypes: new AminoTypes({ [burn.typeUrl]: wrong }),
    });
    const sent = client.signAndBroadcast(user.address, [burn], { amount: [], gas: "200000" });
    await assert.rejects(sent, /signature verification failed/);
  });
});

import assert from "node:assert/strict";
import { after, before, test } from "node:test";
import { coin } from "@cosmjs/stargate";
import { decodeResponse, messages, refundCharge } from "../src/index.js";
import { type Node, connect, startNode, waitForClock } from "./node.js";

let node: Node;
before(async () => (node = await startNode()));
after(() => node.stop());

test("a charge leaves out the fee, other holders and other denoms, and gives permanent units back first", async () => {
  const issuer = await connect(node, "issuer", "direct");
  const sender = issuer.address;
  const other = await node.query.addressOf("credits", "id:other");
  const pass = `ephemeral/${sender}/pass`;
  await issuer.send(
    messages.createDenom({ sender, subdenom: "pass", ttlSeconds: 3600n, controls: { allowPermanent: true } }),
    messages.mint({ sender, recipient: sender, amount: coin(5, pass) }),
    messages.mint({ sender, recipient: sender, amount: coin(5, pass), permanent: true }),
    ...[sender, other].map((recipient) => messages.mint({ sender, recipient, amount: coin(1000, "credits") })),
  );
  const charge = async (...msgs: Parameters<typeof issuer.send>) => {
    const sent = await issuer.client.signAndBroadcast(sender, msgs, { amount: [coin(100, "credits")], gas: "1000000" });
    return (await issuer.client.getTx(sent.transactionHash)) ?? assert.fail();
  };
  const rows = [sender, other, sender].map((holder) => ({ holder, amount: "2" }));
  const tx = await charge(messages.burnFrom({ sender, denom: "credits", rows }), messages.burn({ sender, amount: coin(8, pass) }));
  const refund = async (denom: string, amount?: string, from = tx) => {
    const { value } = await refundCharge(node.query, from, { sender, denom, recipient: sender, amount });
    return value.records.map((record) => [record.amount, record.permanent]);
  };
  assert.deepEqual(await refund("credits"), [["4", false]]);
  assert.deepEqual(await refund(pass, "4"), [["1", false], ["3", true]]);

  for (const amount of ["0", "", "1.5", "010", "0x1", 1 as never]) await assert.rejects(refund(pass, amount), TypeError);
  const failed = await charge(messages.burn({ sender, amount: coin(99, pass) }));
  await assert.rejects(refund("credits", undefined, failed), /failed, so it charged nothing/);
});

test("what has lapsed of a charge is not left to refund", async () => {
  const issuer = await connect(node, "issuer", "direct");
  const sender = issuer.address;
  const denom = `ephemeral/${sender}/brief`;
  const result = await issuer.send(
    messages.createDenom({ sender, subdenom: "brief", ttlSeconds: 3600n, adaptive: true }),
    messages.mint({ sender, recipient: sender, amount: coin(3, denom), ttlSeconds: 1n }),
    messages.mint({ sender, recipient: sender, amount: coin(4, denom) }),
    messages.burn({ sender, amount: coin(7, denom) }),
  );
  const [brief, lasting] = decodeResponse("burn", result.msgResponses[3]).records;
  await waitForClock(node, brief?.expiresAt ?? assert.fail());
  const tx = (await issuer.client.getTx(result.transactionHash)) ?? assert.fail();
  const refund = { sender, denom, recipient: sender };
  assert.deepEqual((await refundCharge(node.query, tx, refund)).value.records, [lasting]);
  await assert.rejects(refundCharge(node.query, tx, { ...refund, amount: "5" }), /only 4 /);
});

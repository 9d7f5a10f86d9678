// The issuer uses this project's client. The holders have only the stock wallet.
import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { after, before, test } from "node:test";
import { coin } from "@cosmjs/stargate";
import { decodeResponse, messages } from "../src/index.js";
import { type Account, type Node, connect, keyOf, signModes, startNode, waitFor } from "./node.js";
import { type StockWallet, openWallet } from "./stargate-wallet.js";

let node: Node;
let issuer: Account;

before(async () => {
  node = await startNode(({ ephemeral }) => {
    const { params } = ephemeral as unknown as { params: { fee_rates: object[] } };
    params.fee_rates = [{ amount: coin(1, "credits"), worth: coin(10, "stake") }];
  });
  issuer = await connect(node, "issuer", "direct");
});
after(() => node.stop());

const newWallet = (amino: boolean) => openWallet(node.rpc, randomBytes(32), amino, "0.001credits");

/** A node can report a transaction a moment before it serves that block's state. */
const waitForList = (wallet: StockWallet, ...want: string[]) =>
  waitFor(`${wallet.address} to list ${want}`, async () => String(await wallet.list()) === String(want));

for (const [i, mode] of signModes.entries()) {
  const amino = mode !== "direct";

  test(`stock CosmJS lists, sends and finds credits, in ${mode} mode`, async () => {
    const payer = await openWallet(node.rpc, keyOf(node, `user${i + 1}`), amino, "0stake");
    const payee = await newWallet(amino);
    await issuer.send(messages.mint({ sender: issuer.address, recipient: payer.address, amount: coin(100, "credits") }));
    assert.ok((await payer.list()).includes("100credits"));

    const hash = await payer.send(payee.address, coin(30, "credits"), coin(2, "stake"));
    await waitForList(payee, "30credits", "2stake");
    assert.equal(await payer.balance("credits"), "70");
    assert.deepEqual(await payee.history("recipient"), [hash]);

    const onlyCredits = await payer.send(payee.address, coin(5, "credits"));
    assert.deepEqual(await payee.history("recipient"), [hash, onlyCredits]);
    assert.deepEqual(await payer.history("sender"), [hash, onlyCredits]);
  });

  test(`an "auto" fee in credits lands from a book of 100 records, in ${mode} mode`, async () => {
    const [payer, payee] = [await newWallet(amino), await newWallet(amino)];
    const rows = Array.from({ length: 100 }, (_, n) => ({ recipient: payer.address, amount: "5", ttlSeconds: BigInt(n + 1) * 25_920n }));
    await issuer.send(messages.mintBatch({ sender: issuer.address, denom: "credits", rows }));
    await payer.send(payee.address, coin(1, "credits"));
    await waitForList(payee, "1credits");
  });
}

test("stock CosmJS sees units vanish at their expiry", async () => {
  const denom = `ephemeral/${issuer.address}/trial`;
  await issuer.send(messages.createDenom({ sender: issuer.address, subdenom: "trial", ttlSeconds: 200n, buckets: 200 }));
  const wallet = await newWallet(false);

  // A slow machine can miss a short life altogether, and then tries a longer one.
  for (let ttlSeconds = 2n, seen = false; !seen; ttlSeconds *= 2n) {
    const mint = messages.mint({ sender: issuer.address, recipient: wallet.address, amount: coin(9, denom), ttlSeconds });
    const minted = await issuer.send(mint);
    assert.ok(minted.msgResponses[0]);
    const expiry = Number(decodeResponse("mint", minted.msgResponses[0]).records[0]?.expiresAt);
    await waitFor("the units to lapse", async () => {
      const { previous } = await wallet.blockTimes();
      const listed = await wallet.list();
      if (listed.length > 0) {
        assert.deepEqual(listed, [`9${denom}`]);
        assert.ok(previous < expiry, "they are listed after their expiry");
        seen = true;
        return false;
      }
      assert.ok((await wallet.blockTimes()).newest >= expiry, "they vanished early");
      return true;
    });
  }
  assert.equal(await wallet.balance(denom), "0");
});

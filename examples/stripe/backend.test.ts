import assert from "node:assert/strict";
import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { createServer, type RequestListener } from "node:http";
import type { AddressInfo } from "node:net";
import { describe, it } from "node:test";

import Stripe from "stripe";

import { signUp } from "./backend.js";
import { answerOf, billing } from "./billing.js";
import { webhook } from "./webhook.js";

async function listen(listener: RequestListener): Promise<number> {
  const server = createServer(listener).listen(0, "127.0.0.1").unref();
  await once(server, "listening");
  return (server.address() as AddressInfo).port;
}

// This stands in for the one call of Stripe's API that the example makes.
const charges = new Map<string, Partial<Stripe.Charge>>();
const stripePort = await listen((request, response) => response.end(JSON.stringify(charges.get(request.url!.split("/").at(-1)!))));
const stripe = new Stripe("sk_test_example", { host: "127.0.0.1", port: stripePort, protocol: "http", telemetry: false });
const secret = "whsec_example";
const port = await listen(webhook(stripe, secret));

async function deliver(type: string, object: object, signedWith = secret): Promise<number> {
  const payload = JSON.stringify({ id: `evt_${randomUUID()}`, object: "event", type, data: { object } });
  const headers = { "Stripe-Signature": stripe.webhooks.generateTestHeaderString({ payload, secret: signedWith }) };
  return (await fetch(`http://127.0.0.1:${port}`, { method: "POST", headers, body: payload })).status;
}

async function deliverTwice(type: string, object: object): Promise<void> {
  assert.deepEqual(await Promise.all([deliver(type, object), deliver(type, object)]), [200, 200]);
}

/** A new user pays $10 for 1,000 credits. */
function pay() {
  const [user, id] = [randomUUID(), `ch_${randomUUID()}`];
  const charge = {
    id, amount: 1000, amount_refunded: 0, currency: "usd", status: "succeeded" as const, captured: true, disputed: false,
    metadata: { user_id: user, credits: "1000" },
  };
  charges.set(id, charge);
  const path = { customer: `id:${user}` };
  return {
    user,
    charge,
    use: (amount: string) =>
      answerOf(billing.PUT("/v1/customers/{customer}/usage/{name}", { params: { path: { ...path, name: "job" } }, body: { amount } })),
    left: async () =>
      (await answerOf(billing.GET("/v1/customers/{customer}", { params: { path } }))).grants.map((g) => `${g.label} ${g.remaining}`),
    money: async () => (await answerOf(billing.GET("/v1/customers/{customer}/statement", { params: { path } }))).money[0],
  };
}

describe("the back end", { concurrency: true }, () => {
  it("gives one trial, and takes back only the $2 that is left of a refunded $10", async () => {
    const { user, charge, use, left, money } = pay();
    assert.notEqual(await signUp(user), await signUp(user));
    await deliverTwice("charge.succeeded", charge);
    assert.deepEqual(await use("900"), { charged: "900", short: "0" });
    assert.deepEqual(await left(), ["Free trial 0", "Credit pack 200"]);

    charge.amount_refunded = 1000;
    await deliverTwice("charge.refunded", charge);
    assert.deepEqual(await left(), ["Free trial 0", "Credit pack 0"]);
    assert.deepEqual(await money(), {
      currency: "usd", opening: "0", paid: "1000", earned: "800", expired: "0", voided: "200", moved: "0", deferred: "0",
    });
  });

  it("takes two refunds that come newest first, and before their purchase", async () => {
    const { charge, left } = pay();
    const [bought, firstRefund] = [{ ...charge }, { ...charge, amount_refunded: 100 }];
    charge.amount_refunded = 250;
    await deliverTwice("charge.refunded", charge);
    await deliverTwice("charge.refunded", firstRefund);
    await deliverTwice("charge.succeeded", bought);
    assert.deepEqual(await left(), ["Credit pack 750"]);
  });

  it("leaves the trial alone after a dispute that comes before its purchase", async () => {
    const { user, charge, left } = pay();
    await signUp(user);
    const bought = { ...charge };
    charge.disputed = true;
    await deliverTwice("charge.dispute.created", { id: "dp_1", charge: charge.id });
    await deliverTwice("charge.succeeded", bought);
    assert.deepEqual(await left(), ["Free trial 100", "Credit pack 0"]);
  });

  it("grants nothing for an event with a wrong signature, or a charge that is not captured", async () => {
    const { charge, left } = pay();
    assert.equal(await deliver("charge.succeeded", charge, "whsec_another"), 400);
    charge.captured = false;
    await deliverTwice("charge.succeeded", charge);
    assert.deepEqual(await left(), []);
  });
});

import type Stripe from "stripe";

import { answerOf, billing } from "./billing.js";

/** Gives a user their one trial, however often it is called, and returns a new API key. */
export async function signUp(userId: string): Promise<string> {
  const customer = `id:${userId}`;
  await answerOf(
    billing.PUT("/v1/customers/{customer}/grants/{name}", {
      params: { path: { customer, name: "trial" } },
      body: { amount: "100", ttl: "14d", label: "Free trial" },
    }),
  );
  const made = await answerOf(
    billing.POST("/v1/customers/{customer}/keys", { params: { path: { customer } }, body: { label: "First key" } }),
  );
  return made.key;
}

/**
 * Stripe delivers events more than once and in any order. So an event only says which
 * charge to look at, and the charge as it now stands says what the customer should have.
 */
export async function handleEvent(stripe: Stripe, event: Stripe.Event): Promise<void> {
  switch (event.type) {
    case "charge.succeeded":
    case "charge.captured":
    case "charge.refunded":
      return applyCharge(await stripe.charges.retrieve(event.data.object.id));
    case "charge.dispute.created": {
      const { charge } = event.data.object;
      return applyCharge(await stripe.charges.retrieve(typeof charge === "string" ? charge : charge.id));
    }
  }
}

async function applyCharge(charge: Stripe.Charge): Promise<void> {
  // Your checkout puts these in payment_intent_data.metadata, which Stripe copies to the charge.
  const { user_id: userId, credits } = charge.metadata;
  if (!userId || !credits || charge.status !== "succeeded" || !charge.captured) {
    return;
  }
  const params = { path: { customer: `id:${userId}`, name: charge.id } };
  const paid = { amount: charge.amount, currency: charge.currency };
  await answerOf(billing.PUT("/v1/customers/{customer}/grants/{name}", { params, body: { amount: credits, label: "Credit pack", paid } }));

  // A void names the total to have taken, and takes only what is left of this grant.
  const returned = charge.disputed ? charge.amount : charge.amount_refunded;
  const amount = (BigInt(credits) * BigInt(returned)) / BigInt(charge.amount);
  if (amount > 0n) {
    await answerOf(billing.POST("/v1/customers/{customer}/grants/{name}/void", { params, body: { amount: String(amount) } }));
  }
}

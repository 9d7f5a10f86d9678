import { createServer } from "node:http";

import Stripe from "stripe";

import { webhook } from "./webhook.js";

const { STRIPE_SECRET_KEY: key, STRIPE_WEBHOOK_SECRET: secret } = process.env;
if (!key || !secret) {
  throw new Error("set STRIPE_SECRET_KEY and STRIPE_WEBHOOK_SECRET");
}
createServer(webhook(new Stripe(key), secret)).listen(8000, "127.0.0.1");

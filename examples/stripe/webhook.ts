import type { IncomingMessage, RequestListener } from "node:http";

import type Stripe from "stripe";

import { handleEvent } from "./backend.js";

const maxBodyBytes = 1 << 20;

/** Answers Stripe's deliveries. After any status but 200, Stripe delivers the event again. */
export function webhook(stripe: Stripe, secret: string): RequestListener {
  return async (request, response) => {
    let event: Stripe.Event;
    try {
      event = stripe.webhooks.constructEvent(await bodyOf(request), request.headers["stripe-signature"] ?? "", secret);
    } catch {
      response.writeHead(400).end("That is no event that Stripe signed.");
      return;
    }
    try {
      await handleEvent(stripe, event);
      response.writeHead(200).end();
    } catch (error) {
      console.error(event.id, error);
      response.writeHead(500).end();
    }
  };
}

async function bodyOf(request: IncomingMessage): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of request as AsyncIterable<Buffer>) {
    size += chunk.length;
    if (size > maxBodyBytes) {
      throw new Error("the body is too large");
    }
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}

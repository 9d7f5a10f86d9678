import createClient from "openapi-fetch";

// `npm run build` makes this file from the service's /openapi.json.
import type { paths } from "./openapi.js";

export const billing = createClient<paths>({
  baseUrl: process.env.BILLING_URL ?? "http://127.0.0.1:8400",
  headers: { Authorization: `Bearer ${process.env.EPHEMERAL_BILLING_API_TOKEN}` },
});

/** Gives the answer to a call, or throws its problem. */
export async function answerOf<T>(call: Promise<{ data?: T; error?: unknown }>): Promise<T> {
  const { data, error } = await call;
  if (data === undefined) {
    throw new Error(`billing: ${JSON.stringify(error)}`);
  }
  return data;
}

import type { UnixRecord } from "./generated/timebucket/ephemeral/v1/ephemeral.js";

/**
 * Parses an event's `records` attribute, such as `90@1702607040,7@never`.
 * The records of a burn can go into a refund unchanged.
 */
export function parseRecords(text: string): UnixRecord[] {
  if (text === "") return [];
  return text.split(",").map((part) => {
    const [, amount, expiry] = /^([1-9][0-9]*)@(never|[1-9][0-9]*)$/.exec(part) ?? [];
    if (!amount || !expiry) {
      throw new SyntaxError(`the record ${JSON.stringify(part)} is not AMOUNT@UNIX_SECONDS or AMOUNT@never`);
    }
    const permanent = expiry === "never";
    return { amount, expiresAt: permanent ? 0n : BigInt(expiry), permanent };
  });
}

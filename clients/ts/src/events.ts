import type { Event } from "@cosmjs/stargate";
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

/** One of the module's events. The module's README says which attributes each type has. */
export interface EphemeralEvent {
  /** The type without `ephemeral_`: "mint", "burn", "hold", "unhold", "cover" and so on. */
  readonly kind: string;
  /** The `records` attribute, which is empty in an event that has none. */
  readonly records: UnixRecord[];
  /** Every attribute as the node wrote it. A transaction's fee has no `msg_index`. */
  readonly attributes: Readonly<Partial<Record<string, string>>>;
}

/** Picks the module's events out of a transaction's or a block's, in order. */
export function readEvents(events: readonly Event[]): EphemeralEvent[] {
  const prefix = "ephemeral_";
  return events
    .filter(({ type }) => type.startsWith(prefix))
    .map((event) => {
      const attributes = Object.fromEntries(event.attributes.map(({ key, value }) => [key, value]));
      return { kind: event.type.slice(prefix.length), records: parseRecords(attributes.records ?? ""), attributes };
    });
}

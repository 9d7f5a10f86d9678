import type { IndexedTx } from "@cosmjs/stargate";
import { readEvents } from "./events.js";
import type { UnixRecord } from "./generated/timebucket/ephemeral/v1/ephemeral.js";
import { type Messages, messages } from "./messages.js";
import type { Queries } from "./queries.js";

export interface ChargeRefund {
  /** A minter of the denom. */
  readonly sender: string;
  readonly denom: string;
  /** The address that was charged. */
  readonly recipient: string;
  /** Unless given, all of the charge that has neither lapsed nor been refunded. */
  readonly amount?: string;
  readonly reference?: string;
}

type Charge = Pick<IndexedTx, "hash" | "code" | "events">;

/** What a transaction's messages burned of a holder's units, newest first. Fees and extensions are no charge. */
function chargedRecords(tx: Charge, denom: string, holder: string): UnixRecord[] {
  const amounts = new Map<bigint, bigint>();
  for (const { kind, records, attributes } of readEvents(tx.events)) {
    if (kind !== "burn" || attributes.denom !== denom || attributes.holder !== holder) continue;
    if (attributes.extension || attributes.msg_index === undefined) continue;
    for (const { expiresAt, amount } of records) amounts.set(expiresAt, (amounts.get(expiresAt) ?? 0n) + BigInt(amount));
  }
  return [...amounts]
    .map(([expiresAt, amount]) => ({ amount: amount.toString(), expiresAt, permanent: expiresAt === 0n }))
    .sort((a, b) => Number(b.permanent) - Number(a.permanent) || Number(b.expiresAt - a.expiresAt));
}

/** The units from `start` up to `end`, counted through the records in their order. */
function sliceUnits(records: UnixRecord[], start: bigint, end: bigint): UnixRecord[] {
  let passed = 0n;
  return records.flatMap((record) => {
    const from = passed > start ? passed : start;
    passed += BigInt(record.amount);
    const to = passed < end ? passed : end;
    return to > from ? [{ ...record, amount: (to - from).toString() }] : [];
  });
}

/**
 * Builds the refund of a charge, which is a transaction as `getTx` gives it. It
 * refuses more than is left, and the chain refuses the message with code 33 if
 * another refund of the charge lands first. The newest units go back first, since
 * the chain keeps its count until the latest expiry that it has been given.
 */
export async function refundCharge(query: Queries, tx: Charge, refund: ChargeRefund): Promise<ReturnType<Messages["refund"]>> {
  const { amount, ...fields } = refund;
  const { denom } = refund;
  const holder = refund.recipient.toLowerCase();
  const charge = tx.hash.toUpperCase();
  if (amount !== undefined && (typeof amount !== "string" || !/^[1-9][0-9]*$/.test(amount))) {
    throw new TypeError(`amount must be a string of decimal digits above zero, but is the ${typeof amount} ${String(amount)}`);
  }
  if (tx.code !== 0) throw new Error(`transaction ${charge} failed, so it charged nothing`);
  const charged = chargedRecords(tx, denom, holder);
  if (charged.length === 0) throw new Error(`transaction ${charge} charged ${holder} nothing in ${denom}`);

  const { receipt, asOf } = await query.reference({ signer: holder, denom, operation: "charge", reference: charge });
  const before = BigInt(receipt?.amount ?? 0);
  if (!asOf) throw new Error("the node's answer has no as_of");
  const live = charged.filter(({ permanent, expiresAt }) => permanent || expiresAt * 1000n > BigInt(asOf.getTime()));
  const left = live.reduce((sum, record) => sum + BigInt(record.amount), 0n) - before;
  if (left <= 0n) throw new RangeError(`nothing of the charge ${charge} is left to refund: it was refunded or has lapsed`);
  const wanted = amount === undefined ? left : BigInt(amount);
  if (wanted > left) throw new RangeError(`only ${left} of the charge ${charge} is left to refund, not ${wanted}`);

  const records = sliceUnits(live, before, before + wanted).reverse();
  return messages.refund({ ...fields, records, charge, refundedBefore: before.toString() });
}

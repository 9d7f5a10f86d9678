export { createEphemeralAminoConverters } from "./amino.js";
export { type GrantParties, type GrantTerms, authz, createAuthzAminoConverters } from "./authz.js";
export { type ChargeRefund, refundCharge } from "./charge.js";
export { customerAddress } from "./customer.js";
export { type EphemeralEvent, parseRecords, readEvents } from "./events.js";
export { authzRegistryTypes } from "./grant.js";
export { type MessageName, type Messages, decodeResponse, ephemeralRegistryTypes, messages } from "./messages.js";
export { type ListName, type Queries, setupEphemeralExtension } from "./queries.js";
export type { Input } from "./shape.js";
export { signingOptions } from "./signing.js";

export * from "./generated/timebucket/ephemeral/v1/authz.js";
export * from "./generated/timebucket/ephemeral/v1/ephemeral.js";
export * from "./generated/timebucket/ephemeral/v1/genesis.js";
export * from "./generated/timebucket/ephemeral/v1/query.js";
export * from "./generated/timebucket/ephemeral/v1/tx.js";
export * as ibc from "./ibc.js";

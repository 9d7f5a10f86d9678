// The IBC application's generated types, some of whose names the module also has.
export * from "./generated/timebucket/ephemeral/ibc/v1/ibc.js";
export * from "./generated/timebucket/ephemeral/ibc/v1/query.js";
export * from "./generated/timebucket/ephemeral/ibc/v1/tx.js";

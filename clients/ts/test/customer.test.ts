// The Go client is tested on the same vectors.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { test } from "node:test";
import { customerAddress } from "../src/index.js";

const vectors = JSON.parse(readFileSync("../../x/ephemeral/client/testdata/customers.json", "utf8")) as {
  valid: { prefix: string; denom: string; id: string; address: string }[];
  invalid: string[];
};

test("customerAddress derives the addresses that Go does", () => {
  assert.ok(vectors.valid.length);
  for (const { prefix, denom, id, address } of vectors.valid) assert.equal(customerAddress(prefix, denom, id), address, id);
});

test("customerAddress refuses the ids that Go does, and half a surrogate pair", () => {
  for (const id of [...vectors.invalid, "a\ud83c"]) assert.throws(() => customerAddress("cosmos", "credits", id), /\bid\b/, id);
});

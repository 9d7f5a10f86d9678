import assert from "node:assert/strict";
import { test } from "node:test";
import { authz, decodeResponse, messages, parseRecords, signingOptions } from "../src/index.js";

const { registry, aminoTypes } = signingOptions();
const amount = { denom: "credits", amount: "5" };
const mint = messages.mint({ sender: "a", recipient: "b", amount });

const refused: [name: string, change: object, error: RegExp][] = [
  ["an amount as a number", { amount: { ...amount, amount: 5 } }, /amount\.amount must be .* the number 5$/],
  ["a fraction", { amount: { ...amount, amount: "1.5" } }, /amount\.amount must be .* "1\.5"$/],
  ["an exponent", { amount: { ...amount, amount: "1e+21" } }, /amount\.amount must be .* "1e\+21"$/],
  ["an amount that the SDK reads as octal", { amount: { ...amount, amount: "010" } }, /no leading zero/],
  ["an amount that the SDK reads as hex", { amount: { ...amount, amount: "0x10" } }, /"0x10"$/],
  ["a missing coin", { amount: undefined }, /MsgMint\.amount is missing$/],
  ["a coin as text", { amount: "5credits" }, /MsgMint\.amount must be an object/],
  ["seconds as a number", { expiresAt: 2 ** 60 }, /expiresAt must be a bigint/],
  ["a misspelt field", { expires_at: 5n }, /MsgMint has no field "expires_at"$/],
  ["a flag as text", { permanent: "false" }, /permanent must be a boolean/],
  ["half a surrogate pair", { reference: "\ud83c" }, /reference must be a well-formed string/],
];
for (const [name, change, error] of refused) {
  test(`the builder, the registry and the amino converter refuse ${name}`, () => {
    const value = { ...mint.value, ...change };
    assert.throws(() => messages.mint(value), error);
    assert.throws(() => registry.encode({ ...mint, value }), error);
    assert.throws(() => aminoTypes.toAmino({ ...mint, value }), error);
  });
}

test("a bad row is named by its place", () => {
  const rows = [{ amount: "1" }, { amount: 2 as never }];
  assert.throws(() => messages.mintBatch({ rows }), /MsgMintBatch\.rows\[1\]\.amount must be/);
});

test("amino mode refuses the separators that CosmJS would sign wrongly", () => {
  for (const reference of ["a\u2028", "a\u2029"]) {
    assert.throws(() => aminoTypes.toAmino(messages.burn({ amount, reference })), /U\+2028 or U\+2029/);
  }
});

test("amino JSON from a wallet is refused if it would lose or bend a field", () => {
  const from = (change: object) => () => aminoTypes.fromAmino({ type: "ephemeral/MsgMint", value: { amount, ...change } });
  assert.throws(from({ lifetime: "5" }), /has no field "lifetime"/);
  assert.throws(from({ ttl_seconds: 5 }), /ttlSeconds must be a bigint/);
  assert.throws(from({ ttl_seconds: "0x10" }), /ttlSeconds must be a bigint/);
});

test("a grant refuses a bad limit or date", () => {
  const parties = { granter: "a", grantee: "b" };
  assert.throws(() => authz.grantBurn({ ...parties, spendLimit: [{ ...amount, amount: "010" }] }), /spendLimit\[0\]/);
  assert.throws(() => authz.grantBurn({ ...parties, expiration: new Date("soon") }), /not a valid date/);
});

test("decodeResponse refuses another message's response", () => {
  const response = { typeUrl: "/timebucket.ephemeral.v1.MsgBurnResponse", value: new Uint8Array() };
  assert.deepEqual(decodeResponse("burn", response), { records: [] });
  assert.throws(() => decodeResponse("mint", response), /expected .*MsgMintResponse, but got .*MsgBurnResponse/);
  assert.throws(() => decodeResponse("mint", undefined), /but got no response/);
});

test("parseRecords keeps every digit", () => {
  assert.deepEqual(parseRecords("340282366920938463463374607431768211455@1702607040,7@never"), [
    { amount: (2n ** 128n - 1n).toString(), expiresAt: 1702607040n, permanent: false },
    { amount: "7", expiresAt: 0n, permanent: true },
  ]);
  assert.deepEqual(parseRecords(""), []);
});

test("parseRecords refuses anything else", () => {
  for (const text of ["7", "7@", "@5", "0@5", "-7@5", "1.5@5", "7@5,", "7@5@6", " 7@5", "7@5\n", "7@Never", "7@0x10"]) {
    assert.throws(() => parseRecords(text), SyntaxError, text);
  }
});

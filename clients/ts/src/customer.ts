import { sha256 } from "@cosmjs/crypto";
import { toBech32, toUtf8 } from "@cosmjs/encoding";

/** What starts the name of a customer with no wallet, as in `id:4711`. */
export const customerPrefix = "id:";

const maxBytes = 256;

/** One step of ADR-028's derivation, by which the SDK gives a module its accounts. */
function derive(parent: Uint8Array, key: Uint8Array): Uint8Array {
  return sha256(Uint8Array.from([...sha256(parent), ...key]));
}

/**
 * The address of `id:TEXT` in a denom, given by its full name. No key exists for
 * it, but anyone who guesses the text can find it. Case counts, and the text is
 * put in Unicode's form NFC. `query.addressOf` also checks that the denom is burnable.
 */
export function customerAddress(bech32Prefix: string, denom: string, text: string): string {
  const id = text.normalize("NFC");
  const bytes = toUtf8(id);
  if (bytes.length === 0 || bytes.length > maxBytes) {
    throw new RangeError(`a customer's id has 1 to ${maxBytes} bytes, not ${bytes.length}`);
  }
  if (/[\p{Cc}\p{Cf}\p{Zl}\p{Zp}\p{Surrogate}]/u.test(id)) {
    throw new SyntaxError(`the id ${JSON.stringify(id)} has a control, invisible or broken character`);
  }
  if (id.trim() !== id) throw new SyntaxError(`the id ${JSON.stringify(id)} starts or ends with a space`);
  return toBech32(bech32Prefix, [toUtf8("ephemeral\0customer"), toUtf8(denom), bytes].reduce(derive, toUtf8("module")));
}

import type { AminoConverter, AminoConverters } from "@cosmjs/stargate";
import { messageTypes } from "./generated/types.js";
import { type Fields, type Scalar, type Shape, type SignedType, complete } from "./shape.js";

// A nested message is never empty: the node signs `{}` for one with no fields set.
function isEmpty(value: unknown): boolean {
  return Array.isArray(value) ? value.length === 0 : !value;
}

function toAmino(kind: Scalar | Shape, value: unknown): unknown {
  if (Array.isArray(value)) return value.map((item) => toAmino(kind, item));
  // The node escapes these two and CosmJS does not, so the signature would never verify.
  if (kind === "string" && /[\u2028\u2029]/.test(value as string)) {
    throw new TypeError("text with U+2028 or U+2029 cannot be signed in amino-JSON mode");
  }
  if (kind === "int64") return String(value);
  if (typeof kind === "string") return value;
  const amino: Fields = {};
  for (const field of kind) {
    const item = (value as Fields)[field.key];
    if (field.keepEmpty || !isEmpty(item)) amino[field.aminoKey] = toAmino(field.kind, item);
  }
  return amino;
}

function fromAmino(kind: Scalar | Shape, value: unknown): unknown {
  if (Array.isArray(value)) return value.map((item) => fromAmino(kind, item));
  if (kind === "int64" && typeof value === "string" && /^-?[0-9]+$/.test(value)) return BigInt(value);
  if (typeof kind === "string" || typeof value !== "object" || value === null) return value;
  // Whatever does not fit the shape is passed on, for `complete` to refuse by name.
  return Object.fromEntries(
    Object.entries(value).map(([aminoKey, item]) => {
      const field = kind.find((candidate) => candidate.aminoKey === aminoKey);
      return field ? [field.key, fromAmino(field.kind, item)] : [aminoKey, item];
    }),
  );
}

export function aminoConverter(type: SignedType): AminoConverter {
  return {
    aminoType: type.aminoName,
    toAmino: (input) => toAmino(type.shape, complete(type, input)),
    fromAmino: (amino) => complete(type, fromAmino(type.shape, amino)),
  };
}

/** Amino-JSON converters for the module's messages, for a CosmJS `AminoTypes`. */
export function createEphemeralAminoConverters(): AminoConverters {
  return Object.fromEntries(Object.values<SignedType>(messageTypes).map((type) => [type.typeUrl, aminoConverter(type)]));
}

import type { GeneratedType } from "@cosmjs/proto-signing";

/** A message as callers write it. Any field may be left out, and 64-bit integers are bigints. */
export type Input<T> = T extends string | number | bigint | boolean | Date | Uint8Array | undefined
  ? T
  : T extends readonly (infer Item)[]
    ? readonly Input<Item>[]
    : { readonly [Key in keyof T]?: Input<T[Key]> };

export interface Codec<T> {
  encode(message: T): { finish(): Uint8Array };
  decode(input: Uint8Array): T;
  fromPartial(input: never): T;
}

/** "int32" includes enums and uint32, "int64" includes uint64, and "amount" is a cosmos.Int. */
export type Scalar = "string" | "amount" | "bool" | "int32" | "int64";

export interface Field {
  readonly key: string;
  readonly aminoKey: string;
  readonly kind: Scalar | Shape;
  readonly repeated?: true;
  /** Amino JSON always has the field, so a message must give it. */
  readonly keepEmpty?: true;
}

export type Shape = readonly Field[];

/** A row of the generated tables of messages and authorizations. */
export interface SignedType<T = unknown> {
  readonly typeUrl: string;
  readonly aminoName: string;
  readonly shape: Shape;
  readonly codec: Codec<T>;
}

export type Fields = Record<string, unknown>;

const scalarRules: Record<Scalar, [expected: string, accepts: (value: unknown) => boolean]> = {
  // Protobuf would replace a lone surrogate with U+FFFD.
  string: ["a well-formed string", (value) => typeof value === "string" && !/\p{Surrogate}/u.test(value)],
  // The SDK reads "010" as 8 and "0x10" as 16.
  amount: [
    "a string of decimal digits with no leading zero",
    (value) => typeof value === "string" && /^(0|[1-9][0-9]*)$/.test(value),
  ],
  bool: ["a boolean", (value) => typeof value === "boolean"],
  int32: ["an integer", Number.isInteger],
  int64: ["a bigint", (value) => typeof value === "bigint"],
};

function refuse(path: string, expected: string, value: unknown): never {
  const shown = typeof value === "string" ? JSON.stringify(value) : String(value);
  throw new TypeError(`${path} must be ${expected}, but is the ${typeof value} ${shown}`);
}

function check(kind: Scalar | Shape, value: unknown, path: string): void {
  if (typeof kind === "string") {
    const [expected, accepts] = scalarRules[kind];
    if (!accepts(value)) refuse(path, expected, value);
    return;
  }
  if (typeof value !== "object" || value === null || Array.isArray(value)) refuse(path, "an object", value);
  const unknown = Object.keys(value).find((key) => !kind.some((field) => field.key === key));
  if (unknown !== undefined) throw new TypeError(`${path} has no field ${JSON.stringify(unknown)}`);
  for (const field of kind) checkField(field, (value as Fields)[field.key], `${path}.${field.key}`);
}

function checkField(field: Field, value: unknown, path: string): void {
  if (value === undefined) {
    if (field.keepEmpty) throw new TypeError(`${path} is missing`);
  } else if (!field.repeated) {
    check(field.kind, value, path);
  } else if (Array.isArray(value)) {
    value.forEach((item, i) => check(field.kind, item, `${path}[${i}]`));
  } else {
    refuse(path, "an array", value);
  }
}

/** The node encodes a message again before it checks an amino signature, and then no nested message is absent. */
function withNested(shape: Shape, value: Fields = {}): Fields {
  const filled = { ...value };
  for (const { key, kind, repeated } of shape) {
    if (typeof kind === "string") continue;
    filled[key] = repeated
      ? (value[key] as Fields[] | undefined)?.map((item) => withNested(kind, item))
      : withNested(kind, value[key] as Fields | undefined);
  }
  return filled;
}

/**
 * Fills in a message's defaults. It refuses what the encoder would silently
 * change or drop, such as an amount given as a number or a misspelt `expiresAt`.
 */
export function complete<T>(type: SignedType<T>, input: unknown): T {
  check(type.shape, input, type.aminoName);
  return type.codec.fromPartial(withNested(type.shape, input as Fields) as never);
}

/** An entry for a CosmJS `Registry` that checks a message before it encodes it. */
export function registryEntry(type: SignedType): [string, GeneratedType] {
  return [type.typeUrl, { ...type.codec, fromPartial: (input: unknown) => complete(type, input) } as GeneratedType];
}

/** Maps a generated table's rows. The caller states the result's type, which differs by key. */
export function mapTable<Row>(table: Record<string, Row>, convert: (row: Row) => unknown): unknown {
  return Object.fromEntries(Object.entries(table).map(([key, row]) => [key, convert(row)]));
}

import type { DecodeObject, GeneratedType } from "@cosmjs/proto-signing";
import { messageTypes } from "./generated/types.js";
import { type Codec, type Input, type SignedType, complete, mapTable, registryEntry } from "./shape.js";

type Types = typeof messageTypes;
type Decoded<C> = C extends Codec<infer T> ? T : never;

export type MessageName = keyof Types;

export type Messages = {
  readonly [Name in MessageName]: (input: Input<Decoded<Types[Name]["codec"]>>) => {
    readonly typeUrl: Types[Name]["typeUrl"];
    readonly value: Decoded<Types[Name]["codec"]>;
  };
};

/** Builds each of the module's messages for CosmJS to sign: `messages.transfer({ sender, recipient, amount })`. */
export const messages = mapTable<SignedType>(messageTypes, (type) => (input: unknown) => ({
  typeUrl: type.typeUrl,
  value: complete(type, input),
})) as Messages;

/** The module's messages, for a CosmJS `Registry`. */
export const ephemeralRegistryTypes: readonly [string, GeneratedType][] =
  Object.values<SignedType>(messageTypes).map(registryEntry);

/** Decodes one of a transaction's `msgResponses`: `decodeResponse("burn", result.msgResponses[0])`. */
export function decodeResponse<Name extends MessageName>(
  name: Name,
  response: DecodeObject | undefined,
): Decoded<Types[Name]["response"]> {
  const type = messageTypes[name];
  if (response?.typeUrl !== `${type.typeUrl}Response`) {
    throw new Error(`expected ${type.typeUrl}Response, but got ${response?.typeUrl ?? "no response"}`);
  }
  return type.response.decode(response.value) as Decoded<Types[Name]["response"]>;
}

import { BinaryWriter, WireType } from "@bufbuild/protobuf/wire";
import type { GeneratedType } from "@cosmjs/proto-signing";
import { MsgGrant } from "cosmjs-types/cosmos/authz/v1beta1/tx";
import { Any } from "cosmjs-types/google/protobuf/any";
import { Timestamp } from "./generated/google/protobuf/timestamp.js";

function encodeGrant({ granter, grantee, grant: { authorization, expiration } }: MsgGrant): BinaryWriter {
  const writer = new BinaryWriter();
  const field = (number: number) => writer.tag(number, WireType.LengthDelimited);
  if (granter) field(1).string(granter);
  if (grantee) field(2).string(grantee);
  field(3).fork();
  if (authorization) field(1).bytes(Any.encode(authorization).finish());
  if (expiration) field(2).bytes(Timestamp.encode(expiration).finish());
  return writer.join();
}

/**
 * Goes after CosmJS's defaults in a `Registry`, to replace their MsgGrant. cosmjs-types 0.11 writes corrupt bytes for
 * an integer from 2^31 to 2^32, so for any grant that ends between 2038 and 2106.
 */
export const authzRegistryTypes: readonly [string, GeneratedType][] = [
  [MsgGrant.typeUrl, { ...MsgGrant, encode: encodeGrant } as GeneratedType],
];

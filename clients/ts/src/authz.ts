import type { AminoMsg } from "@cosmjs/amino";
import { type EncodeObject, Registry } from "@cosmjs/proto-signing";
import { type AminoConverter, type AminoConverters, AminoTypes } from "@cosmjs/stargate";
import { GenericAuthorization } from "cosmjs-types/cosmos/authz/v1beta1/authz";
import { MsgExec, MsgGrant, MsgRevoke } from "cosmjs-types/cosmos/authz/v1beta1/tx";
import type { Any } from "cosmjs-types/google/protobuf/any";
import type { Timestamp } from "cosmjs-types/google/protobuf/timestamp";
import { aminoConverter } from "./amino.js";
import type { BurnAuthorization, TransferAuthorization } from "./generated/timebucket/ephemeral/v1/authz.js";
import { authorizationTypes, messageTypes } from "./generated/types.js";
import { type MessageName, ephemeralRegistryTypes } from "./messages.js";
import { type Input, type SignedType, complete, registryEntry } from "./shape.js";

export interface GrantParties {
  readonly granter: string;
  readonly grantee: string;
}

export interface GrantTerms extends GrantParties {
  /** When the grant ends. Without one, it lasts until it is spent or revoked. */
  readonly expiration?: Date;
}

function toTimestamp(date: Date): Timestamp {
  const millis = date.getTime();
  if (Number.isNaN(millis)) throw new TypeError("a grant's expiration is not a valid date");
  const seconds = Math.floor(millis / 1000);
  return { seconds: BigInt(seconds), nanos: (millis - seconds * 1000) * 1e6 };
}

/** Go's RFC 3339, whose fraction has no trailing zeros. */
function timestampToAmino({ seconds, nanos }: Timestamp): string {
  const fraction = `.${String(nanos).padStart(9, "0")}`.replace(/\.?0+$/, "");
  return new Date(Number(seconds) * 1000).toISOString().replace(".000", fraction);
}

function timestampFromAmino(text: string): Timestamp {
  const [, whole, fraction = ""] = /^(\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d)(?:\.(\d{1,9}))?Z$/.exec(text) ?? [];
  if (!whole) throw new TypeError(`a grant's expiration must be RFC 3339 in UTC, but is ${JSON.stringify(text)}`);
  return { seconds: toTimestamp(new Date(`${whole}Z`)).seconds, nanos: Number(fraction.padEnd(9, "0")) };
}

function grant(type: SignedType, { granter, grantee, expiration, ...limits }: GrantTerms): EncodeObject {
  const authorization = { typeUrl: type.typeUrl, value: type.codec.encode(complete(type, limits)).finish() };
  return {
    typeUrl: MsgGrant.typeUrl,
    value: MsgGrant.fromPartial({
      granter,
      grantee,
      grant: { authorization, expiration: expiration && toTimestamp(expiration) },
    }),
  };
}

/** Builds x/authz messages, with which a holder lets a service spend up to a limit. */
export const authz = {
  grantBurn(terms: GrantTerms & Input<BurnAuthorization>): EncodeObject {
    return grant(authorizationTypes.burn, terms);
  },
  grantTransfer(terms: GrantTerms & Input<TransferAuthorization>): EncodeObject {
    return grant(authorizationTypes.transfer, terms);
  },
  /** Sends the module's messages on behalf of their `sender`. */
  exec(grantee: string, msgs: readonly EncodeObject[]): EncodeObject {
    const registry = new Registry(ephemeralRegistryTypes);
    return { typeUrl: MsgExec.typeUrl, value: { grantee, msgs: msgs.map((msg) => registry.encodeAsAny(msg)) } };
  },
  revoke(message: MessageName, { granter, grantee }: GrantParties): EncodeObject {
    return { typeUrl: MsgRevoke.typeUrl, value: { granter, grantee, msgTypeUrl: messageTypes[message].typeUrl } };
  },
};

/** Converts between packed values and the `{type, value}` objects that amino JSON has in their place. */
function anyConverter(registry: Registry, converters: AminoConverters) {
  const types = new AminoTypes(converters);
  return {
    toAmino: (any: Any): AminoMsg => types.toAmino({ typeUrl: any.typeUrl, value: registry.decode(any) }),
    fromAmino: (amino: AminoMsg): Any => registry.encodeAsAny(types.fromAmino(amino)),
  };
}

const genericAuthorization: SignedType = {
  typeUrl: GenericAuthorization.typeUrl,
  aminoName: "cosmos-sdk/GenericAuthorization",
  shape: [{ key: "msg", aminoKey: "msg", kind: "string" }],
  codec: GenericAuthorization,
};

const revoke: SignedType = {
  typeUrl: MsgRevoke.typeUrl,
  aminoName: "cosmos-sdk/MsgRevoke",
  shape: [
    { key: "granter", aminoKey: "granter", kind: "string" },
    { key: "grantee", aminoKey: "grantee", kind: "string" },
    { key: "msgTypeUrl", aminoKey: "msg_type_url", kind: "string" },
  ],
  codec: MsgRevoke,
};

interface AminoGrant extends GrantParties {
  readonly grant: { readonly authorization: AminoMsg; readonly expiration?: string };
}

function grantConverter(): AminoConverter {
  const types = [...Object.values<SignedType>(authorizationTypes), genericAuthorization];
  const authorizations = anyConverter(
    new Registry(types.map(registryEntry)),
    Object.fromEntries(types.map((type) => [type.typeUrl, aminoConverter(type)])),
  );
  return {
    aminoType: "cosmos-sdk/MsgGrant",
    toAmino({ granter, grantee, grant: { authorization, expiration } }: MsgGrant): AminoGrant {
      if (!authorization) throw new TypeError("a grant's authorization is missing");
      const ends = expiration && { expiration: timestampToAmino(expiration) };
      return { granter, grantee, grant: { authorization: authorizations.toAmino(authorization), ...ends } };
    },
    fromAmino({ granter, grantee, grant: { authorization, expiration } }: AminoGrant): MsgGrant {
      const ends = expiration === undefined ? undefined : timestampFromAmino(expiration);
      const grant = { authorization: authorizations.fromAmino(authorization), expiration: ends };
      return MsgGrant.fromPartial({ granter, grantee, grant });
    },
  };
}

/**
 * Amino-JSON converters for MsgGrant, MsgExec and MsgRevoke, which CosmJS lacks. A grant may hold the module's
 * authorizations or a GenericAuthorization. MsgExec may hold whatever `registry` and `converters` both know.
 */
export function createAuthzAminoConverters(registry: Registry, converters: AminoConverters): AminoConverters {
  const inner = anyConverter(registry, converters);
  return {
    [MsgGrant.typeUrl]: grantConverter(),
    [MsgRevoke.typeUrl]: aminoConverter(revoke),
    [MsgExec.typeUrl]: {
      aminoType: "cosmos-sdk/MsgExec",
      toAmino: ({ grantee, msgs }: MsgExec) => ({ grantee, msgs: msgs.map(inner.toAmino) }),
      fromAmino: ({ grantee, msgs }: { grantee: string; msgs: AminoMsg[] }): MsgExec => ({
        grantee,
        msgs: msgs.map(inner.fromAmino),
      }),
    },
  };
}

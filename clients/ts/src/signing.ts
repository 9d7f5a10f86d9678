import { Registry } from "@cosmjs/proto-signing";
import { AminoTypes, createDefaultAminoConverters, defaultRegistryTypes } from "@cosmjs/stargate";
import { createEphemeralAminoConverters } from "./amino.js";
import { createAuthzAminoConverters } from "./authz.js";
import { authzRegistryTypes } from "./grant.js";
import { ephemeralRegistryTypes } from "./messages.js";

/** Options for a `SigningStargateClient`: CosmJS's own messages, the module's and x/authz's, in both sign modes. */
export function signingOptions(): { registry: Registry; aminoTypes: AminoTypes } {
  const registry = new Registry([...defaultRegistryTypes, ...authzRegistryTypes, ...ephemeralRegistryTypes]);
  const converters = { ...createDefaultAminoConverters(), ...createEphemeralAminoConverters() };
  const aminoTypes = new AminoTypes({ ...converters, ...createAuthzAminoConverters(registry, converters) });
  return { registry, aminoTypes };
}

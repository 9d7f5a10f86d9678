import type { QueryClient } from "@cosmjs/stargate";
import { Bech32PrefixResponse } from "cosmjs-types/cosmos/auth/v1beta1/query";
import { customerAddress, customerPrefix } from "./customer.js";
import type { PageRequest, PageResponse } from "./generated/cosmos/base/query/v1beta1/pagination.js";
import { QueryDefinition as IbcQueryDefinition } from "./generated/timebucket/ephemeral/ibc/v1/query.js";
import { type Holding, QueryDefinition } from "./generated/timebucket/ephemeral/v1/query.js";
import { type Codec, type Input, mapTable } from "./shape.js";

type IbcMethods = typeof IbcQueryDefinition.methods;
type Methods = typeof QueryDefinition.methods & { [Name in keyof IbcMethods as `ibc${Capitalize<Name>}`]: IbcMethods[Name] };
type Request<Name extends keyof Methods> = Input<ReturnType<Methods[Name]["requestType"]["decode"]>>;
type Response<Name extends keyof Methods> = ReturnType<Methods[Name]["responseType"]["decode"]>;

/** The queries that answer in pages. */
export type ListName = {
  [Name in keyof Methods]: "pagination" extends keyof Response<Name> ? Name : never;
}[keyof Methods];

export type Queries = {
  /** Each query of the module and, as `ibcEscrow` and so on, of its IBC application, at the latest height unless one is given. */
  readonly [Name in keyof Methods]: (request: Request<Name>, height?: number) => Promise<Response<Name>>;
} & {
  /** Every page of a list, all from one height. A page may be empty and still be followed by more. */
  pages<Name extends ListName>(name: Name, request: Request<Name>, height?: number): AsyncGenerator<Response<Name>>;
  /** What a wallet shows for an address: the Wallet query, followed to its last page. */
  holdings(address: string, height?: number): Promise<{ holdings: Holding[]; asOf: Date }>;
  /** The address of `id:TEXT`, a customer with no wallet, in a burnable denom. An address comes back as it is. */
  addressOf(denom: string, holder: string): Promise<string>;
};

interface Method {
  readonly path: string;
  readonly requestType: Codec<unknown>;
  readonly responseType: Codec<unknown>;
}

const methods = Object.fromEntries([
  ...Object.entries(QueryDefinition.methods).map(([key, m]) => [key, { ...m, path: `/${QueryDefinition.fullName}/${m.name}` }]),
  ...Object.values(IbcQueryDefinition.methods).map((m) => [`ibc${m.name}`, { ...m, path: `/${IbcQueryDefinition.fullName}/${m.name}` }]),
]) as Record<keyof Methods, Method>;

async function ask(base: QueryClient, method: Method, request: unknown, height?: number) {
  const data = method.requestType.encode(method.requestType.fromPartial(request as never)).finish();
  const answer = await base.queryAbci(method.path, data, height);
  return { response: method.responseType.decode(answer.value), height: answer.height };
}

async function* pages<Name extends ListName>(base: QueryClient, name: Name, request: Request<Name>, height?: number) {
  let { pagination } = request as { pagination?: Input<PageRequest> };
  do {
    const page = await ask(base, methods[name], { ...request, pagination }, height);
    height = page.height;
    pagination = { ...pagination, key: (page.response as { pagination?: PageResponse }).pagination?.nextKey };
    yield page.response as Response<Name>;
  } while (pagination.key?.length);
}

async function holdings(base: QueryClient, address: string, height?: number) {
  const all: Holding[] = [];
  let asOf: Date | undefined;
  for await (const page of pages(base, "wallet", { address }, height)) {
    all.push(...page.holdings);
    asOf = page.asOf;
  }
  if (!asOf) throw new Error("the node's answer has no as_of");
  return { holdings: all, asOf };
}

async function addressOf(base: QueryClient, queries: Queries, denom: string, holder: string) {
  if (!holder.startsWith(customerPrefix)) return holder;
  if (!(await queries.denom({ denom })).denom?.controls?.burnable) {
    throw new Error(`${denom} is not burnable, so a customer with no wallet (${customerPrefix}TEXT) could never spend it`);
  }
  const answer = await base.queryAbci("/cosmos.auth.v1beta1.Query/Bech32Prefix", new Uint8Array());
  return customerAddress(Bech32PrefixResponse.decode(answer.value).bech32Prefix, denom, holder.slice(customerPrefix.length));
}

/** A CosmJS query extension: `QueryClient.withExtensions(comet, setupEphemeralExtension).ephemeral`. */
export function setupEphemeralExtension(base: QueryClient): { readonly ephemeral: Queries } {
  const queries = mapTable<Method>(methods, (method) => async (request: unknown, height?: number) => {
    return (await ask(base, method, request, height)).response;
  }) as Queries;
  return {
    ephemeral: {
      ...queries,
      pages: (name, request, height) => pages(base, name, request, height),
      holdings: (address, height) => holdings(base, address, height),
      addressOf: (denom, holder) => addressOf(base, queries, denom, holder),
    },
  };
}

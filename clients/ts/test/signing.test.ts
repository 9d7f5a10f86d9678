// Signs every message in both modes, and reads its effect back from the node.
import assert from "node:assert/strict";
import { after, before, describe, test } from "node:test";
import { type EncodeObject, decodeTxRaw } from "@cosmjs/proto-signing";
import { type DeliverTxResponse, QueryClient, coin, setupAuthzExtension } from "@cosmjs/stargate";
import { connectComet } from "@cosmjs/tendermint-rpc";
import { GenericAuthorization } from "cosmjs-types/cosmos/authz/v1beta1/authz";
import { SignMode } from "cosmjs-types/cosmos/tx/signing/v1beta1/signing";
import {
  Adaptive,
  BurnAuthorization,
  MsgDefinition,
  Role,
  RowStatus,
  TransferAuthorization,
  authz,
  decodeResponse,
  ibc,
  messages,
  parseRecords,
  readEvents,
  refundCharge,
} from "../src/index.js";
import { type Account, type Node, clock, connect, signModes, startNode, unixSeconds, waitForClock } from "./node.js";

const day = 86_400n;
const text = `<b>&"'\\ é 日本 🎟`;
const huge = (2n ** 127n + 1n).toString();
const allControls = { freezable: true, pausable: true, burnable: true, allowPermanent: true };

let node: Node;
before(async () => (node = await startNode()));
after(() => node.stop());

for (const mode of signModes) {
  describe(`signing in ${mode} mode`, () => {
    const landed = new Set<string>();
    let issuer: Account, alice: Account, bob: Account;
    let denom: string;

    /** Notes the types that the node has in the block, having checked their sign mode. */
    async function note(account: Account, result: DeliverTxResponse) {
      const indexed = await account.client.getTx(result.transactionHash);
      assert.ok(indexed);
      const { authInfo, body } = decodeTxRaw(indexed.tx);
      const want = mode === "direct" ? SignMode.SIGN_MODE_DIRECT : SignMode.SIGN_MODE_LEGACY_AMINO_JSON;
      assert.equal(authInfo.signerInfos[0]?.modeInfo?.single?.mode, want);
      for (const { typeUrl } of body.messages) landed.add(typeUrl);
      return result;
    }
    const send = async (account: Account, ...msgs: EncodeObject[]) => note(account, await account.send(...msgs));
    const by = (account: Account) => ({ sender: account.address, denom });
    const describeDenom = async () => (await node.query.denom({ denom })).denom;
    const balance = async ({ address }: Account) => (await node.query.balance({ address, denom })).balance?.amount;
    const holding = async ({ address }: Account) => (await node.query.wallet({ address, denoms: [denom] })).holdings[0];

    before(async () => {
      issuer = await connect(node, "issuer", mode);
      alice = await connect(node, "user1", mode);
      bob = await connect(node, "user2", mode);
    });

    test("CreateDenom and SetMetadata", async () => {
      const metadata = { name: text, symbol: "€", decimals: 2, description: text, uri: "/about?a=1&b=2" };
      const terms = { sender: issuer.address, subdenom: mode, ttlSeconds: 30n * day, controls: allControls, metadata };
      const result = await send(issuer, messages.createDenom(terms));
      denom = decodeResponse("createDenom", result.msgResponses[0]).denom;
      assert.equal(denom, `ephemeral/${issuer.address}/${mode}`);
      const created = await describeDenom();
      assert.deepEqual(created?.metadata, metadata);
      assert.deepEqual(created?.controls, { ...allControls, nonTransferable: false });
      assert.equal(created?.ttlSeconds, 30n * day);

      await send(issuer, messages.createDenom({ sender: issuer.address, subdenom: `${mode}.bare`, ttlSeconds: day }));
      await send(issuer, messages.setMetadata({ ...by(issuer), metadata: { symbol: "T" } }));
      assert.deepEqual((await describeDenom())?.metadata, { name: "", symbol: "T", decimals: 0, description: "", uri: "" });
    });

    test("Mint with each expiry option and with none", async () => {
      const width = (await node.query.denom({ denom })).widthSeconds;
      const expiresAt = (await clock(node)) + 10n * day;
      const to = { sender: issuer.address, recipient: alice.address };
      const result = await send(
        issuer,
        messages.mint({ ...to, amount: coin(100, denom), ttlSeconds: day }),
        messages.mint({ ...to, amount: coin(200, denom), expiresAt }),
        messages.mint({ ...to, amount: coin(300, denom), reference: text }),
        messages.mint({ ...to, amount: coin(400, denom), permanent: true }),
      );

      const { records, asOf } = await node.query.records({ address: alice.address, denom }, result.height);
      const minted = result.msgResponses.flatMap((response) => decodeResponse("mint", response).records);
      assert.deepEqual(
        records.map((r) => ({ ...r, expiresAt: r.permanent ? 0n : unixSeconds(r.expiresAt) })),
        minted,
      );
      assert.deepEqual(minted.map((r) => r.amount), ["100", "200", "300", "400"]);
      assert.deepEqual(minted.map((r) => r.permanent), [false, false, false, true]);
      [unixSeconds(asOf) + day, expiresAt, unixSeconds(asOf) + 30n * day].forEach((least, i) => {
        const extra = (minted[i]?.expiresAt ?? 0n) - least;
        assert.ok(extra >= 0n && extra <= width, `record ${i} lives ${extra} s longer than asked`);
      });

      const { receipt } = await node.query.reference({ signer: issuer.address, denom, operation: "mint", reference: text });
      assert.deepEqual([receipt?.amount, receipt?.height], ["300", BigInt(result.height)]);
      const position = await holding(alice);
      assert.deepEqual(
        [position?.amount, position?.nextExpiryAmount, position?.nextExpiry],
        ["1000", "100", records[0]?.expiresAt],
      );
    });

    test("Transfer, Burn and Refund", async () => {
      const minExpiresAt = await clock(node);
      const sender = alice.address;
      const result = await send(
        alice,
        messages.transfer({ sender, recipient: bob.address, amount: coin(150, denom), minExpiresAt }),
        messages.burn({ sender, amount: coin(500, denom), reference: text }),
      );
      assert.deepEqual([await balance(alice), await balance(bob)], ["350", "150"]);

      const { records } = decodeResponse("burn", result.msgResponses[1]);
      assert.deepEqual(records.map((r) => r.amount), ["150", "300", "50"]);
      const event = result.events.find(({ type }) => type === "ephemeral_burn");
      assert.deepEqual(parseRecords(event?.attributes.find(({ key }) => key === "records")?.value ?? ""), records);

      await send(issuer, messages.refund({ ...by(issuer), recipient: sender, records, reference: text }));
      assert.equal(await balance(alice), "850");
    });

    test("MintBatch and BurnFrom, with an amount that no float holds", async () => {
      const recipient = issuer.address;
      const expiresAt = (await clock(node)) + 5n * day;
      const rows = [
        { recipient, amount: "1", ttlSeconds: day },
        { recipient, amount: "2", expiresAt },
        { recipient, amount: huge },
        { recipient, amount: "4", permanent: true },
      ];
      const round = { round: "january", markAfter: "all" };
      const minted = await send(issuer, messages.mintBatch({ ...by(issuer), rows, reference: "batch", ...round }));
      assert.equal((await node.query.round({ denom: by(issuer).denom, round: "january" })).mark, "all");
      assert.equal(await balance(issuer), (BigInt(huge) + 7n).toString());

      const named = decodeResponse("mintBatch", minted.msgResponses[0]).records[1]?.expiresAt;
      const debits = [
        { holder: recipient, amount: "5", expiresAt: named },
        { holder: recipient, amount: "3", permanent: true },
        { holder: recipient, amount: huge },
      ];
      const burned = await send(issuer, messages.burnFrom({ ...by(issuer), rows: debits, upTo: true, reference: "use" }));
      const { results } = decodeResponse("burnFrom", burned.msgResponses[0]);
      assert.deepEqual(results.map((r) => [r.burned, r.shortfall]), [["2", "3"], ["3", "0"], [huge, "0"]]);
      assert.equal(await balance(issuer), "2");
    });

    test("SetSale and Buy", async () => {
      const sale = { prices: [coin(3, "stake")], treasury: issuer.address, perUnits: 10n };
      await send(issuer, messages.setSale({ ...by(issuer), sale }));
      assert.deepEqual((await node.query.sale({ denom })).sale, sale);

      const order = { sender: bob.address, amount: coin(50, denom), maxPayment: coin(20, "stake") };
      const result = await send(
        bob,
        messages.buy(order),
        messages.buy({ ...order, recipient: alice.address, minExpiresAt: await clock(node), reference: text }),
      );
      assert.deepEqual(decodeResponse("buy", result.msgResponses[0]).paid, coin(15, "stake"));
      assert.deepEqual([await balance(alice), await balance(bob)], ["900", "200"]);

      await send(issuer, messages.setSale({ ...by(issuer), sale: {} }));
      assert.equal((await node.query.sale({ denom })).sale, undefined);
    });

    test("authz Grant, Exec and Revoke", async () => {
      const queries = QueryClient.withExtensions(await connectComet(node.rpc), setupAuthzExtension).authz;
      const parties = { granter: alice.address, grantee: bob.address };
      const grants = async () => (await queries.grants(alice.address, bob.address, "")).grants;
      const spendLimit = [coin(30, denom)];
      const seconds = 4_102_444_800n; // in 2100, which CosmJS's own encoder corrupts
      const expiration = new Date(Number(seconds) * 1000 + 120);
      const prune = messages.prune({ ...by(alice), holders: [alice.address] });
      const generic = {
        typeUrl: GenericAuthorization.typeUrl,
        value: GenericAuthorization.encode({ msg: prune.typeUrl }).finish(),
      };
      await send(
        alice,
        authz.grantBurn({ ...parties, spendLimit }),
        authz.grantTransfer({ ...parties, spendLimit, allowList: [issuer.address], expiration }),
        {
          typeUrl: "/cosmos.authz.v1beta1.MsgGrant",
          value: { ...parties, grant: { authorization: generic, expiration: { seconds, nanos: 0 } } },
        },
      );

      const burn = messages.burn({ sender: alice.address, amount: coin(10, denom), reference: `${text} by grant` });
      const transfer = messages.transfer({ sender: alice.address, recipient: issuer.address, amount: coin(5, denom) });
      await send(bob, authz.exec(bob.address, [burn, transfer, prune]));
      assert.equal(await balance(alice), "885");
      const [burnGrant, , transferGrant] = await grants();
      assert.ok(burnGrant?.authorization && transferGrant?.authorization);
      assert.deepEqual(BurnAuthorization.decode(burnGrant.authorization.value), { spendLimit: [coin(20, denom)] });
      assert.deepEqual(TransferAuthorization.decode(transferGrant.authorization.value), {
        spendLimit: [coin(25, denom)],
        allowList: [issuer.address],
      });
      assert.deepEqual(transferGrant.expiration, { seconds, nanos: 120_000_000 });

      await send(alice, ...(["burn", "transfer", "prune"] as const).map((name) => authz.revoke(name, parties)));
      assert.deepEqual(await grants(), []);
    });

    test("GrantRole and RevokeRole", async () => {
      const roles = [Role.ROLE_MINTER, Role.ROLE_BURNER, Role.ROLE_FREEZER].map((role) => ({ role, address: bob.address }));
      await send(issuer, ...roles.map((role) => messages.grantRole({ ...by(issuer), ...role })));
      assert.deepEqual((await node.query.roles({ denom })).roles, roles);
      await send(issuer, messages.revokeRole({ ...by(issuer), ...roles[0] }));
      assert.deepEqual((await node.query.roles({ denom })).roles, roles.slice(1));
    });

    test("SetFrozen and SetPaused, on and off", async () => {
      for (const on of [true, false]) {
        await send(
          bob,
          messages.setFrozen({ ...by(bob), holder: alice.address, frozen: on }),
          messages.setPaused({ ...by(bob), paused: on }),
        );
        const position = await holding(alice);
        assert.deepEqual([position?.frozen, position?.paused], [on, on]);
      }
    });

    test("SetExportable, and Send, whose signature holds but which has no channel", async () => {
      const timeoutAt = (await clock(node)) + day;
      const abroad = messages.ibcSend({
        sender: alice.address,
        receiver: "far1away",
        amount: coin(5, denom),
        channel: "channel-0",
        timeoutAt,
        minExpiresAt: timeoutAt - day,
        memo: text,
      });
      for (const [exportable, refusal] of [[true, /channel-0.*channel not found/], [false, /may not leave/]] as const) {
        await send(issuer, messages.ibcSetExportable({ ...by(issuer), exportable }));
        assert.deepEqual(await node.query.ibcExportable({ denom }), { exportable });
        const result = await note(alice, await alice.broadcast([abroad]));
        assert.match(result.rawLog ?? "", /^failed to execute message/);
        assert.match(result.rawLog ?? "", refusal);
      }
      assert.equal(await balance(alice), "885");
    });

    test("SetSchedule and Prune", async () => {
      const result = await send(
        issuer,
        messages.setSchedule({ ...by(issuer), ttlSeconds: 1n, buckets: 1 }),
        // Bob's book is not due for the sweep until its other records lapse.
        messages.mint({ sender: issuer.address, recipient: bob.address, amount: coin(7, denom) }),
      );
      const changed = await describeDenom();
      assert.deepEqual([changed?.ttlSeconds, changed?.buckets], [1n, 1]);

      await waitForClock(node, decodeResponse("mint", result.msgResponses[1]).records[0]?.expiresAt ?? 0n);
      const pruned = await send(alice, messages.prune({ ...by(alice), holders: [bob.address, alice.address] }));
      assert.deepEqual(decodeResponse("prune", pruned.msgResponses[0]), { records: 1, amount: "7" });
      assert.equal((await node.query.supply({ denom })).supply?.expired, "7");
    });

    test("RenounceControls, ProposeAdmin, AcceptAdmin and RenounceAdmin", async () => {
      await send(
        issuer,
        messages.renounceControls({ ...by(issuer), controls: { pausable: true } }),
        messages.proposeAdmin({ ...by(issuer), newAdmin: alice.address }),
      );
      const proposed = await describeDenom();
      assert.deepEqual(proposed?.controls, { ...allControls, pausable: false, nonTransferable: false });
      assert.equal(proposed?.pendingAdmin, alice.address);
      await send(alice, messages.acceptAdmin(by(alice)));
      assert.equal((await describeDenom())?.admin, alice.address);
      await send(alice, messages.renounceAdmin(by(alice)));
      assert.equal((await describeDenom())?.admin, "");
    });

    describe("on an adaptive denom, for a customer with no wallet", () => {
      let customer: string, soon: bigint, late: bigint;
      const unix = (amount: string, expiresAt: bigint) => ({ amount, expiresAt, permanent: false });
      const book = async (address: string) =>
        (await node.query.records({ address, denom })).records.map((r) => unix(r.amount, unixSeconds(r.expiresAt)));

      test("CreateDenom, and exact mints", async () => {
        const terms = { sender: issuer.address, subdenom: `${mode}.api`, ttlSeconds: 30n * day, controls: { burnable: true } };
        const created = await send(issuer, messages.createDenom({ ...terms, adaptive: true }));
        denom = decodeResponse("createDenom", created.msgResponses[0]).denom;
        customer = await node.query.addressOf(denom, `id:${text}`);
        // Odd seconds are never on this denom's grid.
        soon = ((await clock(node)) + day) | 1n;
        late = soon + day;
        assert.equal(unixSeconds((await node.query.preview({ denom, expiresAt: soon, exact: true })).expiry), soon);
        const rows = [customer, alice.address].map((recipient) => ({ recipient, amount: "50", expiresAt: late, exact: true }));
        const first = { sender: issuer.address, expiresAt: soon, exact: true };
        await send(
          issuer,
          messages.mint({ ...first, recipient: customer, amount: coin(30, denom) }),
          messages.mint({ ...first, recipient: alice.address, amount: coin(1, denom) }),
          messages.mintBatch({ ...by(issuer), rows }),
        );
        assert.deepEqual(await book(customer), [unix("30", soon), unix("50", late)]);
        const { slots, spareSlots, freeSlots } = await node.query.preview({ denom });
        assert.deepEqual([slots.map(unixSeconds), spareSlots - freeSlots], [[soon, late], 2]);
      });

      test("Transfer that skips what expires soon", async () => {
        const payment = { sender: alice.address, recipient: bob.address, amount: coin(5, denom), minExpiresAt: late };
        await send(alice, messages.transfer({ ...payment, skipExpiring: true }));
        assert.deepEqual(await book(alice.address), [unix("1", soon), unix("45", late)]);
      });

      test("Hold, Capture, the refund of that charge, and Release", async () => {
        const id = text;
        const rows = [{ holder: customer, id, amount: "60", timeoutSeconds: day }];
        const held = await send(issuer, messages.hold({ ...by(issuer), rows, reference: text }));
        const [opened] = decodeResponse("hold", held.msgResponses[0]).results;
        assert.deepEqual([opened?.status, opened?.held], [RowStatus.ROW_STATUS_DONE, [unix("30", soon), unix("30", late)]]);
        const { hold } = await node.query.hold({ denom, captor: issuer.address, id });
        assert.deepEqual([hold?.holder, hold?.amount, unixSeconds(hold?.deadline)], [customer, "60", opened?.deadline]);
        assert.deepEqual((await node.query.holds({ denom, holder: customer })).holds, [hold]);
        const [position] = (await node.query.wallet({ address: customer, denoms: [denom] })).holdings;
        assert.deepEqual([position?.amount, position?.held, (await node.query.supply({ denom })).supply?.held], ["20", "60", "60"]);

        const usage = [
          { id, amount: "4", expiresAt: late, keepOpen: true },
          { id, amount: "36", keepOpen: true },
          { id: "closed", amount: "1" },
        ];
        const captured = await send(issuer, messages.capture({ ...by(issuer), rows: usage, upTo: true, reference: text }));
        assert.deepEqual(
          decodeResponse("capture", captured.msgResponses[0]).results.map((r) => [r.status, r.burned]),
          [[RowStatus.ROW_STATUS_DONE, "4"], [RowStatus.ROW_STATUS_DONE, "36"], [RowStatus.ROW_STATUS_UNKNOWN, "0"]],
        );

        const charge = (await issuer.client.getTx(captured.transactionHash)) ?? assert.fail();
        const refund = (amount?: string) => refundCharge(node.query, charge, { ...by(issuer), recipient: customer, amount });
        const part = await refund("15");
        assert.deepEqual(part.value.records, [unix("5", soon), unix("10", late)]);
        await send(issuer, part);
        assert.equal((await issuer.broadcast([part])).code, 33, "a repeat is refused");
        await assert.rejects(refund("26"), /only 25 .* is left/);
        await send(issuer, await refund());
        await assert.rejects(refund(), /nothing .* is left/);
        assert.deepEqual(await book(customer), [unix("30", soon), unix("30", late)]);

        const released = await send(issuer, messages.release({ ...by(issuer), rows: [{ id, captor: issuer.address }], reference: text }));
        assert.deepEqual(
          readEvents(released.events).map(({ kind, records, attributes }) => [kind, records, attributes.hold]),
          [["unhold", [unix("20", late)], id]],
        );
        assert.deepEqual(await book(customer), [unix("30", soon), unix("50", late)]);
      });

      test("Hold that skips what expires soon, and says so", async () => {
        const rows = [{ holder: customer, id: "late", amount: "51", timeoutSeconds: day, minExpiresAt: late, skipExpiring: true }];
        const back = messages.release({ ...by(issuer), rows: [{ id: "late" }] });
        const result = await send(issuer, messages.hold({ ...by(issuer), rows, upTo: true }), back);
        const [{ records, shortfall, skipped } = assert.fail()] = decodeResponse("hold", result.msgResponses[0]).results;
        assert.deepEqual([records, shortfall, skipped], [[unix("50", late)], "1", "30"]);
      });

      test("Extend, which is no charge", async () => {
        const rows = [{ holder: customer, expiresAt: late, exact: true, records: [unix("10", soon)] }];
        const result = await send(issuer, messages.extend({ ...by(issuer), rows, reference: text }));
        assert.deepEqual(decodeResponse("extend", result.msgResponses[0]).results, [
          { moved: [unix("10", soon)], records: [unix("10", late)], held: "", lasting: "" },
        ]);
        assert.deepEqual(await book(customer), [unix("20", soon), unix("60", late)]);
        const landed = (await issuer.client.getTx(result.transactionHash)) ?? assert.fail();
        await assert.rejects(refundCharge(node.query, landed, { ...by(issuer), recipient: customer }), /charged .* nothing/);
      });

      test("SetSchedule that turns adaptive expiries off", async () => {
        await send(issuer, messages.setSchedule({ ...by(issuer), adaptive: Adaptive.ADAPTIVE_OFF }));
        const changed = await describeDenom();
        assert.deepEqual([changed?.adaptive, changed?.ttlSeconds], [false, 30n * day]);
      });
    });

    test("UpdateParams, whose signature holds but whose signer is not the authority", async () => {
      const { params } = await node.query.params({});
      const feeRates = [{ amount: coin(2, denom), worth: coin(1, "stake") }];
      const proposed = { ...params, creationFee: [coin(1, "stake")], creationClosed: true, feeRates };
      const result = await issuer.broadcast([messages.updateParams({ authority: issuer.address, params: proposed })]);
      await note(issuer, result);
      assert.match(result.rawLog ?? "", /failed to execute message.*authority/);
      assert.deepEqual((await node.query.params({})).params, params);
    });

    test("every message of both services was signed", () => {
      const service = [MsgDefinition, ibc.MsgDefinition].flatMap(({ fullName, methods }) =>
        Object.values(methods).map(({ name }) => `/${fullName}${name}`),
      );
      const grants = ["Grant", "Exec", "Revoke"].map((name) => `/cosmos.authz.v1beta1.Msg${name}`);
      assert.deepEqual([...landed].sort(), [...service, ...grants].sort());
    });
  });
}

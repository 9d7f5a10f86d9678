package keeper_test

import (
	"encoding/hex"
	"errors"
	"fmt"
	"maps"
	"math/big"
	"reflect"
	"slices"
	"strings"
	"time"

	"github.com/stretchr/testify/require"

	errorsmod "cosmossdk.io/errors"
	"cosmossdk.io/math"
	"cosmossdk.io/store/rootmulti"

	sdk "github.com/cosmos/cosmos-sdk/types"
	authtypes "github.com/cosmos/cosmos-sdk/x/auth/types"

	"github.com/timebucket/ephemeral/testutil"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

const (
	credits = "credits"
	stake   = "stake"
	// start is the time of the first block. Tests write times as seconds after
	// it, and records as "5@+1000,7@never".
	start int64 = 1_700_000_000
)

var (
	admin     = testutil.Address("admin").String()
	alice     = testutil.Address("alice").String()
	bob       = testutil.Address("bob").String()
	carol     = testutil.Address("carol").String()
	dave      = testutil.Address("dave").String()
	authority = authtypes.NewModuleAddress("gov").String()
	blocked   = authtypes.NewModuleAddress(authtypes.FeeCollectorName).String()

	cast = map[string]string{
		"admin": admin, "alice": alice, "bob": bob, "carol": carol, "dave": dave, "authority": authority, "blocked": blocked,
	}

	// everyPower is every control that leaves a denom transferable.
	everyPower = types.Controls{Freezable: true, Pausable: true, Burnable: true, AllowPermanent: true}
	maxAmount  = pow2(128).SubRaw(1)
)

// tester is a *testing.T or a *rapid.T.
type tester interface {
	require.TestingT
	Helper()
}

// chain hands messages straight to the Msg server. Nothing rolls a failure
// back, so a write before a check shows.
type chain struct {
	*testutil.Env
	t      tester
	stores *rootmulti.Store
}

func emptyChain(t tester, options ...testutil.Option) *chain {
	env := testutil.New(t, options...)
	return &chain{Env: env, t: t, stores: env.Ctx.MultiStore().(*rootmulti.Store)}
}

// newChain has credits, which live 1,000 seconds in buckets of 10.
func newChain(t tester, controls types.Controls, options ...testutil.Option) *chain {
	c := emptyChain(t, options...)
	c.create(credits, 1000, 100, controls)
	c.events()
	return c
}

func (c *chain) create(name string, ttl int64, buckets uint32, controls types.Controls) {
	c.t.Helper()
	c.do(&types.MsgCreateDenom{
		Sender: authority, Subdenom: name, ShortName: true, Admin: admin, TtlSeconds: ttl, Buckets: buckets, Controls: controls,
	})
}

func (c *chain) setParams(change func(*types.Params)) {
	c.t.Helper()
	params, err := c.Keeper.Params(c.Ctx)
	require.NoError(c.t, err)
	change(&params)
	c.do(&types.MsgUpdateParams{Authority: authority, Params: params})
}

// at ends the block and begins one this long after start.
func (c *chain) at(seconds int64, extra ...time.Duration) {
	t := after(seconds)
	for _, d := range extra {
		t = t.Add(d)
	}
	c.SetTime(t)
}

func after(seconds int64) time.Time { return time.Unix(start+seconds, 0).UTC() }

// invoke calls the method of a Msg or Query server that takes request.
func invoke(ctx sdk.Context, server, request any) (any, error) {
	name := reflect.TypeOf(request).Elem().Name()
	name = strings.TrimPrefix(name, "Msg")
	if strings.HasPrefix(name, "Query") {
		name = strings.TrimSuffix(strings.TrimPrefix(name, "Query"), "Request")
	}
	out := reflect.ValueOf(server).MethodByName(name).Call([]reflect.Value{reflect.ValueOf(ctx), reflect.ValueOf(request)})
	err, _ := out[1].Interface().(error)
	return out[0].Interface(), err
}

func (c *chain) try(msg sdk.Msg) (any, error) { return invoke(c.Ctx, c.Msg, msg) }

func (c *chain) do(msgs ...sdk.Msg) {
	c.t.Helper()
	for _, msg := range msgs {
		_, err := c.try(msg)
		require.NoError(c.t, err, "%T", msg)
	}
}

func reply[R any](c *chain, msg sdk.Msg) *R {
	c.t.Helper()
	res, err := c.try(msg)
	require.NoError(c.t, err)
	return res.(*R)
}

func ask[R any](c *chain, request any) *R {
	c.t.Helper()
	res, err := invoke(c.Ctx, c.Query, request)
	require.NoError(c.t, err)
	return res.(*R)
}

// refuse requires that msg fails with want, says each of mentions, and changes
// nothing.
func (c *chain) refuse(msg sdk.Msg, want *errorsmod.Error, mentions ...string) {
	c.t.Helper()
	c.unchanged(func() {
		_, err := c.try(msg)
		requireCode(c.t, err, want, mentions...)
	})
}

// requireCode checks the code that a client would see.
func requireCode(t tester, err error, want *errorsmod.Error, mentions ...string) {
	t.Helper()
	require.ErrorIs(t, err, want)
	codespace, code, _ := errorsmod.ABCIInfo(err, false)
	require.Equal(t, fmt.Sprint(want.Codespace(), want.ABCICode()), fmt.Sprint(codespace, code), err)
	for _, mention := range mentions {
		require.ErrorContains(t, err, mention)
	}
}

// unchanged requires that do writes to no store and emits no event.
func (c *chain) unchanged(do func()) {
	c.t.Helper()
	before, events := c.snapshot(), len(c.Ctx.EventManager().Events())
	do()
	require.Equal(c.t, before, c.snapshot(), "a store changed")
	require.Empty(c.t, c.Ctx.EventManager().Events()[events:])
}

// snapshot lists the bytes of every store: the module's, auth's and bank's.
func (c *chain) snapshot() (lines []string) {
	for _, name := range slices.Sorted(maps.Keys(c.stores.StoreKeysByName())) {
		lines = append(append(lines, name), c.dump(name)...)
	}
	return lines
}

// dump lists a store's keys and values in hex, those under a prefix if given.
func (c *chain) dump(store string, prefix ...byte) (lines []string) {
	entries := c.Ctx.MultiStore().GetKVStore(c.stores.StoreKeysByName()[store]).Iterator(prefix, nil)
	defer entries.Close()
	for ; entries.Valid() && strings.HasPrefix(string(entries.Key()), string(prefix)); entries.Next() {
		lines = append(lines, fmt.Sprintf("%x=%x", entries.Key(), entries.Value()))
	}
	return lines
}

// wipe empties the module's store.
func (c *chain) wipe() {
	for _, line := range c.dump(types.StoreKey) {
		key, _ := c.parseEntry(line)
		c.Ctx.KVStore(c.StoreKey).Delete(key)
	}
}

// parseEntry reads a line of dump.
func (c *chain) parseEntry(line string) (key, value []byte) {
	c.t.Helper()
	keyHex, valueHex, _ := strings.Cut(line, "=")
	key, keyErr := hex.DecodeString(keyHex)
	value, valueErr := hex.DecodeString(valueHex)
	require.NoError(c.t, errors.Join(keyErr, valueErr))
	return key, value
}

// takeEvents returns the module's events since the last call.
func (c *chain) takeEvents() sdk.Events {
	events := c.Ctx.EventManager().Events()
	c.Ctx = c.Ctx.WithEventManager(sdk.NewEventManager())
	return slices.DeleteFunc(events, func(e sdk.Event) bool { return !strings.HasPrefix(e.Type, "ephemeral_") })
}

// events is takeEvents as text, with the cast by name.
func (c *chain) events() (lines []string) {
	for _, event := range c.takeEvents() {
		line := event.Type
		for _, attribute := range event.Attributes {
			line += " " + attribute.Key + "=" + castName(attribute.Value)
		}
		lines = append(lines, line)
	}
	return lines
}

func (c *chain) requireEvents(want ...string) {
	c.t.Helper()
	require.Equal(c.t, want, c.events())
}

func attribute(event sdk.Event, key string) string {
	found, _ := event.GetAttribute(key)
	return found.Value
}

func castName(address string) string {
	for name, known := range cast {
		if known == address {
			return name
		}
	}
	return address
}

func (c *chain) book(holder, denom string) string {
	c.t.Helper()
	return show(unix(ask[types.QueryRecordsResponse](c, &types.QueryRecordsRequest{Address: holder, Denom: denom}).Records))
}

func (c *chain) requireBook(holder, want string) {
	c.t.Helper()
	require.Equal(c.t, want, c.book(holder, credits), "the book of %s", castName(holder))
}

func (c *chain) supply(denom string) string {
	c.t.Helper()
	s := ask[types.QuerySupplyResponse](c, &types.QuerySupplyRequest{Denom: denom}).Supply
	return fmt.Sprintf("minted=%s live=%s burned=%s expired=%s", s.Minted, s.Live, s.Burned, s.Expired)
}

func (c *chain) requireSupply(want string) {
	c.t.Helper()
	require.Equal(c.t, want, c.supply(credits))
}

func (c *chain) denom(name string) types.Denom {
	c.t.Helper()
	return ask[types.QueryDenomResponse](c, &types.QueryDenomRequest{Denom: name}).Denom
}

func (c *chain) stake(holder string) int64 {
	return c.BankKeeper.GetBalance(c.Ctx, account(holder), stake).Amount.Int64()
}

func (c *chain) audit() {
	c.t.Helper()
	findings, err := c.Keeper.Audit(c.Ctx)
	require.NoError(c.t, err)
	require.Empty(c.t, findings)
}

// export goes through JSON, as a real export does.
func (c *chain) export() *types.GenesisState {
	c.t.Helper()
	exported, err := c.Keeper.ExportGenesis(c.Ctx.WithBlockTime(time.Time{}))
	require.NoError(c.t, err)
	var gs types.GenesisState
	require.NoError(c.t, c.Codec.UnmarshalJSON(c.Codec.MustMarshalJSON(exported), &gs))
	return &gs
}

func unix(records []types.Record) (out []types.UnixRecord) {
	for _, r := range records {
		record := types.UnixRecord{Amount: r.Amount.String(), Permanent: r.Permanent}
		if r.ExpiresAt != nil {
			record.ExpiresAt = r.ExpiresAt.Unix()
		}
		out = append(out, record)
	}
	return out
}

func show(records []types.UnixRecord) string {
	shown := make([]string, len(records))
	for i, r := range records {
		shown[i] = fmt.Sprintf("%s@%+d", r.Amount, r.ExpiresAt-start)
		if r.Permanent && r.ExpiresAt == 0 {
			shown[i] = r.Amount + "@never"
		}
	}
	return strings.Join(shown, ",")
}

// records is the inverse of show.
func records(shown string) (out []types.UnixRecord) {
	for item := range strings.SplitSeq(shown, ",") {
		amount, expiry, _ := strings.Cut(item, "@")
		record := types.UnixRecord{Amount: amount, Permanent: expiry == "never"}
		if !record.Permanent {
			record.ExpiresAt = start + number(expiry).Int64()
		}
		out = append(out, record)
	}
	return out
}

func number(digits string) math.Int {
	n, ok := new(big.Int).SetString(digits, 10)
	if !ok {
		panic("not a number: " + digits)
	}
	return math.NewIntFromBigInt(n)
}

func pow2(n uint) math.Int { return math.NewIntFromBigInt(new(big.Int).Lsh(big.NewInt(1), n)) }

func account(address string) sdk.AccAddress { return sdk.MustAccAddressFromBech32(address) }

// numbered gives as many addresses as a test needs, in key order.
func numbered(i int) string {
	return sdk.AccAddress(fmt.Sprintf("holder%014d", i)).String()
}

func coin(amount int64, denom string) sdk.Coin {
	return sdk.Coin{Denom: denom, Amount: math.NewInt(amount)}
}

func mint(recipient string, amount int64) *types.MsgMint {
	return &types.MsgMint{Sender: admin, Recipient: recipient, Amount: coin(amount, credits)}
}

// mintFor mints units that lapse ttl seconds from now, rounded up.
func mintFor(recipient string, amount, ttl int64) *types.MsgMint {
	return with(mint(recipient, amount), func(m *types.MsgMint) { m.TtlSeconds = ttl })
}

func mintPermanent(recipient string, amount int64) *types.MsgMint {
	return with(mint(recipient, amount), func(m *types.MsgMint) { m.Permanent = true })
}

func mintOf(denom, recipient string, amount int64) *types.MsgMint {
	return &types.MsgMint{Sender: admin, Recipient: recipient, Amount: coin(amount, denom)}
}

func transfer(sender, recipient string, amount int64) *types.MsgTransfer {
	return &types.MsgTransfer{Sender: sender, Recipient: recipient, Amount: coin(amount, credits)}
}

func burn(sender string, amount int64) *types.MsgBurn {
	return &types.MsgBurn{Sender: sender, Amount: coin(amount, credits)}
}

func refund(recipient, shown string) *types.MsgRefund {
	return &types.MsgRefund{Sender: admin, Recipient: recipient, Denom: credits, Records: records(shown)}
}

func with[M any](msg *M, change func(*M)) *M {
	change(msg)
	return msg
}

package app_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	sdk "github.com/cosmos/cosmos-sdk/types"
	grpctypes "github.com/cosmos/cosmos-sdk/types/grpc"
	"github.com/cosmos/gogoproto/proto"
	"github.com/stretchr/testify/require"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/timebucket/ephemeral/testutil/network"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

const (
	route   = "/timebucket/ephemeral/v1"
	service = "/timebucket.ephemeral.v1.Query/"
)

// programme is a chain on which every query has something to say.
type programme struct {
	chain
	gold string
	// height is the block that did it all, and values fills in the $NAMES of a case.
	height string
	values *strings.Replacer
}

func newProgramme(t *testing.T) programme {
	c := newChain(t, network.Config{})
	issuer := c.addr("issuer")
	gold, metered := types.FullDenom(issuer, "gold"), types.FullDenom(issuer, "metered")
	coin := func(amount int64) sdk.Coin { return sdk.NewInt64Coin(gold, amount) }
	early, paid, forever := c.mint("user1", coin(30)), c.mint("user1", coin(60)), c.mint("user1", coin(7))
	early.TtlSeconds, paid.Reference, forever.Permanent = 3600, "inv-1", true

	tx := c.send("issuer",
		&types.MsgCreateDenom{
			Sender: issuer, Subdenom: "gold", TtlSeconds: 86400, Buckets: 24,
			Controls: types.Controls{Freezable: true, Burnable: true, AllowPermanent: true},
			Metadata: types.Metadata{Name: "Gold <b>", Symbol: "GLD", Decimals: 2},
		},
		early, paid, forever,
		c.mint("user1", credits(5)),
		&types.MsgBurnFrom{Sender: issuer, Denom: gold, Rows: []types.BurnRow{{Holder: c.addr("user1"), Amount: "10"}}},
		&types.MsgGrantRole{Sender: issuer, Denom: gold, Role: types.RoleMinter, Address: c.addr("user2")},
		&types.MsgSetFrozen{Sender: issuer, Denom: gold, Holder: c.addr("user2"), Frozen: true},
		&types.MsgSetSale{Sender: issuer, Denom: gold, Sale: types.Sale{Prices: sdk.NewCoins(stake(3)), Treasury: issuer, PerUnits: 10}},
		&types.MsgCreateDenom{
			Sender: issuer, Subdenom: "metered", TtlSeconds: 86400, Buckets: 24, Controls: types.Controls{Burnable: true}, Adaptive: true,
		},
		c.mint("issuer", sdk.NewInt64Coin(metered, 9)),
		&types.MsgHold{Sender: issuer, Denom: metered, Rows: []types.HoldRow{
			{Holder: issuer, Id: "job/1", Amount: "4", TimeoutSeconds: 3600},
		}},
	)
	block, err := c.Client.Client.Block(t.Context(), &tx.Height)
	require.NoError(t, err)
	now := block.Block.Time
	// The design's formula, with hour-wide buckets for gold.
	expiry := func(ttl, width int64) string {
		start := now.Add(time.Second - 1).Unix()
		return time.Unix((start+ttl+width-1)/width*width, 0).UTC().Format(time.RFC3339)
	}
	// Protobuf's JSON has 0, 3, 6 or 9 decimals, where Go's RFC 3339 drops every trailing zero.
	asOf := strings.Trim(protojson.Format(timestamppb.New(now)), `"`)
	height := strconv.FormatInt(tx.Height, 10)
	return programme{c, gold, height, strings.NewReplacer(
		"$ISSUER", issuer, "$USER1", c.addr("user1"), "$USER2", c.addr("user2"), "$GOLD", gold,
		"$EARLY", expiry(3600, 3600), "$LATE", expiry(86400, 3600), "$MONTH", expiry(2_592_000, 25_920),
		"$HEIGHT", height, "$NOW", asOf, "$SECOND", now.Format(time.RFC3339),
		"$METERED", metered, "$HOUR", expiry(3600, 1), "$DIGEST", types.Digest(paid),
		"$FREED", expiry(types.DefaultParams().ReferenceSeconds, 1),
	)}
}

// queryCase is one question, put over REST by its path and over gRPC by its
// request, which is written as JSON.
type queryCase struct{ method, path, request, want string }

const (
	goldControls = `{"non_transferable": false, "freezable": true, "pausable": false, "burnable": true, "allow_permanent": true}`
	goldMetadata = `{"name": "Gold <b>", "symbol": "GLD", "decimals": 2, "description": "", "uri": ""}`
	goldDenom    = `{"name": "$GOLD", "admin": "$ISSUER", "pending_admin": "", "ttl_seconds": "86400", "buckets": 24,
		"max_records": 256, "paused": false, "adaptive": false, "controls": ` + goldControls + `, "metadata": ` + goldMetadata + `}`
	goldRecords = `[{"amount": "20", "expires_at": "$EARLY", "permanent": false},
		{"amount": "60", "expires_at": "$LATE", "permanent": false},
		{"amount": "7", "expires_at": null, "permanent": true}]`
	openHold = `{"holder": "$ISSUER", "captor": "$ISSUER", "id": "job/1", "deadline": "$HOUR", "amount": "4",
		"records": [{"amount": "4", "expires_at": "$LATE", "permanent": false}], "lapsed": []}`
	lastPage = `"pagination": {"next_key": null, "total": "0"}`
)

var answers = []queryCase{
	{"Balance", "/balances/$USER1/by_denom?denom=$GOLD", `{"address": "$USER1", "denom": "$GOLD"}`,
		`{"balance": {"denom": "$GOLD", "amount": "87"}, "as_of": "$NOW"}`},
	{"Balance", "/balances/$USER1/by_denom?denom=$GOLD&at=$EARLY", `{"address": "$USER1", "denom": "$GOLD", "at": "$EARLY"}`,
		`{"balance": {"denom": "$GOLD", "amount": "67"}, "as_of": "$NOW"}`},
	{"Balance", "/balances/$USER2/by_denom?denom=credits", `{"address": "$USER2", "denom": "credits"}`,
		`{"balance": {"denom": "credits", "amount": "0"}, "as_of": "$NOW"}`},
	{"Balances", "/balances/$USER1", `{"address": "$USER1"}`,
		`{"balances": [{"denom": "credits", "amount": "5"}, {"denom": "$GOLD", "amount": "87"}], "as_of": "$NOW", ` + lastPage + `}`},
	{"Balances", "/balances/$USER1?denoms=credits&denoms=$GOLD", `{"address": "$USER1", "denoms": ["credits", "$GOLD"]}`,
		`{"balances": [{"denom": "credits", "amount": "5"}, {"denom": "$GOLD", "amount": "87"}], "as_of": "$NOW", ` + lastPage + `}`},
	{"Balances", "/balances/$USER2", `{"address": "$USER2"}`, `{"balances": [], "as_of": "$NOW", ` + lastPage + `}`},
	{"Wallet", "/wallet/$USER1?denoms=$GOLD", `{"address": "$USER1", "denoms": ["$GOLD"]}`,
		`{"holdings": [{"denom": "$GOLD", "amount": "87", "next_expiry": "$EARLY", "next_expiry_amount": "20", "held": "0", "paused": false,
		"frozen": false, "controls": ` + goldControls + `, "metadata": ` + goldMetadata + `}], "as_of": "$NOW", ` + lastPage + `}`},
	{"Round", "/round?denom=$GOLD&round=january", `{"denom": "$GOLD", "round": "january"}`, `{"mark": ""}`},
	{"Records", "/records/$USER1?denom=$GOLD", `{"address": "$USER1", "denom": "$GOLD"}`,
		`{"records": ` + goldRecords + `, "as_of": "$NOW"}`},
	{"Round", "/round?denom=$GOLD&round=january", `{"denom": "$GOLD", "round": "january"}`, `{"mark": ""}`},
	{"Records", "/records/$USER1?denom=credits", `{"address": "$USER1", "denom": "credits"}`,
		`{"records": [{"amount": "5", "expires_at": "$MONTH", "permanent": false}], "as_of": "$NOW"}`},
	{"Round", "/round?denom=$GOLD&round=january", `{"denom": "$GOLD", "round": "january"}`, `{"mark": ""}`},
	{"Records", "/records/$USER2?denom=$GOLD", `{"address": "$USER2", "denom": "$GOLD"}`, `{"records": [], "as_of": "$NOW"}`},
	{"Supply", "/supply?denom=$GOLD", `{"denom": "$GOLD"}`,
		`{"supply": {"minted": "97", "live": "87", "burned": "10", "expired": "0", "escrowed": "0", "held": "0"}, "as_of": "$NOW"}`},
	{"Expiries", "/expiries?denom=$GOLD", `{"denom": "$GOLD"}`, `{"records": ` + goldRecords + `, "as_of": "$NOW"}`},
	{"Holders", "/holders?denom=$GOLD", `{"denom": "$GOLD"}`,
		`{"holders": [{"address": "$USER1", "amount": "87"}], "as_of": "$NOW", ` + lastPage + `}`},
	{"Denom", "/denom?denom=$GOLD", `{"denom": "$GOLD"}`,
		`{"denom": ` + goldDenom + `, "width_seconds": "3600", "free_slots": 0, "mint_expiry": "$LATE", "as_of": "$NOW"}`},
	{"Denoms", "/denoms?admin=$USER1", `{"admin": "$USER1"}`, `{"denoms": [], ` + lastPage + `}`},
	{"Roles", "/roles?denom=$GOLD", `{"denom": "$GOLD"}`, `{"roles": [{"role": "ROLE_MINTER", "address": "$USER2"}], ` + lastPage + `}`},
	{"Frozen", "/frozen?denom=$GOLD", `{"denom": "$GOLD"}`, `{"addresses": ["$USER2"], ` + lastPage + `}`},
	{"Sale", "/sale?denom=$GOLD", `{"denom": "$GOLD"}`,
		`{"sale": {"prices": [{"denom": "stake", "amount": "3"}], "treasury": "$ISSUER", "per_units": "10"}}`},
	{"Sale", "/sale?denom=credits", `{"denom": "credits"}`, `{"sale": null}`},
	{"Reference", "/reference/$ISSUER?denom=$GOLD&operation=mint&reference=inv-1",
		`{"signer": "$ISSUER", "denom": "$GOLD", "operation": "mint", "reference": "inv-1"}`,
		`{"receipt": {"signer": "$ISSUER", "denom": "$GOLD", "operation": "mint", "reference": "inv-1", "amount": "60",
		"height": "$HEIGHT", "used_at": "$SECOND", "expires_at": "$FREED",
		"digest": "$DIGEST", "account": "$USER1", "rows": 0}, "as_of": "$NOW"}`},
	{"Reference", "/reference/$ISSUER?denom=$GOLD&operation=burn&reference=inv-1",
		`{"signer": "$ISSUER", "denom": "$GOLD", "operation": "burn", "reference": "inv-1"}`, `{"receipt": null, "as_of": "$NOW"}`},
	{"Preview", "/preview?denom=$METERED&ttl_seconds=3600&exact=true", `{"denom": "$METERED", "ttl_seconds": "3600", "exact": true}`,
		`{"expiry": "$HOUR", "spare_slots": 230, "free_slots": 230, "slots": [], "as_of": "$NOW"}`},
	{"Hold", "/hold?denom=$METERED&captor=$ISSUER&id=job/1", `{"denom": "$METERED", "captor": "$ISSUER", "id": "job/1"}`,
		`{"hold": ` + openHold + `, "as_of": "$NOW"}`},
	{"Holds", "/holds?denom=$METERED&holder=$ISSUER", `{"denom": "$METERED", "holder": "$ISSUER"}`,
		`{"holds": [` + openHold + `], "as_of": "$NOW", ` + lastPage + `}`},
}

func TestQueries(t *testing.T) {
	t.Parallel()
	p := newProgramme(t)

	t.Run("answers", func(t *testing.T) {
		for _, q := range answers {
			require.JSONEq(t, p.values.Replace(q.want), p.ask(t, q), q.path)
		}
	})
	t.Run("every method is asked", func(t *testing.T) {
		for _, method := range types.Query_serviceDesc.Methods {
			asked := slices.ContainsFunc(answers, func(q queryCase) bool { return q.method == method.MethodName })
			require.True(t, asked || method.MethodName == "Params" || method.MethodName == "GasCeiling", method.MethodName)
		}
	})
	t.Run("params", func(t *testing.T) {
		var got types.QueryParamsResponse
		p.Client.Codec.MustUnmarshalJSON([]byte(p.ask(t, queryCase{method: "Params", path: "/params", request: `{}`})), &got)
		want := types.DefaultParams()
		want.FeeRates = []types.FeeRate{{Amount: credits(1), Worth: stake(1)}}
		require.Equal(t, want.String(), got.Params.String())
	})
	t.Run("gas ceiling", func(t *testing.T) {
		var got types.QueryGasCeilingResponse
		q := queryCase{
			method: "GasCeiling", path: "/gas_ceiling?denom=credits&address_bytes=20", request: `{"denom": "credits", "address_bytes": 20}`,
		}
		p.Client.Codec.MustUnmarshalJSON([]byte(p.ask(t, q)), &got)
		require.EqualValues(t, 101, got.Records)
		require.Greater(t, min(got.Mint, got.Burn, got.Transfer), uint64(got.Records)*types.GasPerRecord)
	})
	t.Run("refusals", p.testRefusals)
	t.Run("pages", p.testPages)
	t.Run("OpenAPI", func(t *testing.T) {
		code, body := p.in(t).get("/openapi.json", "")
		require.Equal(t, http.StatusOK, code)
		var document struct{ Paths map[string]any }
		require.NoError(t, json.Unmarshal([]byte(body), &document))
		require.Contains(t, document.Paths, route+"/supply")
	})
}

// ask returns the JSON that REST and gRPC must both give at the programme's height.
func (p programme) ask(t *testing.T, q queryCase) string {
	t.Helper()
	code, body := p.in(t).get(route+p.values.Replace(q.path), p.height)
	require.Equal(t, http.StatusOK, code, "%s: %s", q.path, body)
	response, err := p.invoke(t, q)
	require.NoError(t, err, q.request)
	require.JSONEq(t, body, string(p.Client.Codec.MustMarshalJSON(response)), q.path)
	return body
}

func (p programme) invoke(t *testing.T, q queryCase) (proto.Message, error) {
	t.Helper()
	request, response := newMessage(q.method+"Request"), newMessage(q.method+"Response")
	require.NoError(t, p.Client.Codec.UnmarshalJSON([]byte(p.values.Replace(q.request)), request))
	ctx := metadata.AppendToOutgoingContext(t.Context(), grpctypes.GRPCBlockHeightHeader, p.height)
	return response, p.Client.GRPCClient.Invoke(ctx, service+q.method, request, response)
}

func newMessage(name string) proto.Message {
	return reflect.New(proto.MessageType("timebucket.ephemeral.v1.Query" + name).Elem()).Interface().(proto.Message)
}

func (p programme) testRefusals(t *testing.T) {
	refuse := func(q queryCase, httpCode int, grpcCode codes.Code) {
		code, body := p.in(t).get(route+p.values.Replace(q.path), p.height)
		require.Equal(t, httpCode, code, "%s: %s", q.path, body)
		require.Contains(t, body, q.want, q.path)
		_, err := p.invoke(t, q)
		require.Equal(t, grpcCode, status.Code(err), "%s: %v", q.request, err)
		require.ErrorContains(t, err, q.want)
	}
	for _, q := range []queryCase{
		{"Balance", "/balances/nobody/by_denom?denom=credits", `{"address": "nobody", "denom": "credits"}`, "nobody"},
		{"Balance", "/balances/$USER1/by_denom", `{"address": "$USER1"}`, "denom"},
		{"Balance", "/balances/$USER1/by_denom?denom=credits&at=soon", `{"address": "$USER1", "denom": "credits", "at": "soon"}`, "soon"},
		{"Balance", "/balances/$USER1/by_denom?denom=credits&at=2001-01-01T00:00:00Z",
			`{"address": "$USER1", "denom": "credits", "at": "2001-01-01T00:00:00Z"}`, "2001-01-01"},
		{"Balances", "/balances/nobody", `{"address": "nobody"}`, "nobody"},
		{"Wallet", "/wallet/nobody", `{"address": "nobody"}`, "nobody"},
		{"Records", "/records/nobody?denom=credits", `{"address": "nobody", "denom": "credits"}`, "nobody"},
		{"Supply", "/supply?denom=a%20b", `{"denom": "a b"}`, "a b"},
		{"Holders", "/holders?denom=credits&pagination.offset=1", `{"denom": "credits", "pagination": {"offset": 1}}`, "offset"},
		{"Denoms", "/denoms?admin=nobody", `{"admin": "nobody"}`, "nobody"},
		{"Reference", "/reference/$USER1?denom=credits&operation=gift&reference=a",
			`{"signer": "$USER1", "denom": "credits", "operation": "gift", "reference": "a"}`, "gift"},
		{"GasCeiling", "/gas_ceiling?denom=credits&address_bytes=256", `{"denom": "credits", "address_bytes": 256}`, "256"},
	} {
		refuse(q, http.StatusBadRequest, codes.InvalidArgument)
	}

	unknown := []queryCase{
		{"Balance", "/balances/$USER1/by_denom?denom=silver", `{"address": "$USER1", "denom": "silver"}`, "silver"},
		{"Balances", "/balances/$USER1?denoms=silver", `{"address": "$USER1", "denoms": ["silver"]}`, "silver"},
		{"Records", "/records/$USER1?denom=silver", `{"address": "$USER1", "denom": "silver"}`, "silver"},
		{"GasCeiling", "/gas_ceiling?denom=silver", `{"denom": "silver"}`, "silver"},
	}
	for _, method := range []string{"Supply", "Expiries", "Holders", "Denom", "Roles", "Frozen", "Sale"} {
		unknown = append(unknown, queryCase{method, "/" + strings.ToLower(method) + "?denom=silver", `{"denom": "silver"}`, "silver"})
	}
	for _, q := range unknown {
		refuse(q, http.StatusNotFound, codes.NotFound)
	}
}

// testPages walks each list two at a time, both ways, passing next_key back as a
// client does.
func (p programme) testPages(t *testing.T) {
	c := p.in(t)
	issuer := c.addr("issuer")
	var msgs []sdk.Msg
	for i := range 4 {
		key, subdenom := fmt.Sprint("holder", i), fmt.Sprint("page", i)
		msgs = append(msgs,
			&types.MsgCreateDenom{Sender: issuer, Subdenom: subdenom, TtlSeconds: 86400},
			c.mint("user1", sdk.NewInt64Coin(types.FullDenom(issuer, subdenom), 1)),
			c.mint(key, credits(1)),
			&types.MsgGrantRole{Sender: issuer, Denom: p.gold, Role: types.RoleBurner, Address: c.addr(key)},
			&types.MsgSetFrozen{Sender: issuer, Denom: p.gold, Holder: c.addr(key), Frozen: true},
		)
	}
	c.send("issuer", msgs...)

	for _, list := range []struct {
		path, field string
		length      int
	}{
		{"/balances/$USER1?", "balances", 6},
		{"/wallet/$USER1?", "holdings", 6},
		{"/holders?denom=credits&", "holders", 5},
		{"/denoms?", "denoms", 7},
		{"/denoms?admin=$ISSUER&", "denoms", 7},
		{"/roles?denom=$GOLD&", "roles", 5},
		{"/frozen?denom=$GOLD&", "addresses", 5},
	} {
		path := route + p.values.Replace(list.path)
		whole := c.walk(path, list.field, 100)
		require.Len(t, whole, list.length, path)
		require.Equal(t, whole, c.walk(path, list.field, 2), path)
		slices.Reverse(whole)
		require.Equal(t, whole, c.walk(path+"pagination.reverse=true&", list.field, 2), path)
	}
}

func (c chain) walk(path, field string, limit int) (items []any) {
	c.t.Helper()
	for key := ""; ; {
		code, body := c.get(fmt.Sprintf("%spagination.limit=%d&pagination.key=%s", path, limit, url.QueryEscape(key)), "")
		require.Equal(c.t, http.StatusOK, code, body)
		var page map[string]any
		require.NoError(c.t, json.Unmarshal([]byte(body), &page))
		require.LessOrEqual(c.t, len(page[field].([]any)), limit)
		items = append(items, page[field].([]any)...)
		require.Less(c.t, len(items), 100, "the list does not end")
		key, _ = page["pagination"].(map[string]any)["next_key"].(string)
		if key == "" {
			return items
		}
	}
}

package lifetime

import (
	"context"
	"fmt"
	"testing"
	"time"

	sdk "github.com/cosmos/cosmos-sdk/types"
	"github.com/stretchr/testify/require"
	"google.golang.org/grpc"

	"github.com/timebucket/ephemeral/internal/input/parse"
	"github.com/timebucket/ephemeral/testutil"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// keeperNode puts a real keeper behind the queries that a forecast makes.
type keeperNode struct {
	types.QueryClient
	server types.QueryServer
}

func (n keeperNode) Denom(ctx context.Context, req *types.QueryDenomRequest, _ ...grpc.CallOption) (*types.QueryDenomResponse, error) {
	return n.server.Denom(ctx, req)
}

func (n keeperNode) Preview(
	ctx context.Context, req *types.QueryPreviewRequest, _ ...grpc.CallOption,
) (*types.QueryPreviewResponse, error) {
	return n.server.Preview(ctx, req)
}

// One forecast must give what the keeper gives to a run of grants, and refuse
// what it refuses, on a bucket's edge and a nanosecond to each side.
func TestForecastAgreesWithTheKeeper(t *testing.T) {
	const ttl, edge = 1000, 1_700_000_010
	asks := []parse.Lifetime{{}, {Permanent: true}, {Exact: true}}
	for _, exact := range []bool{false, true} {
		for _, seconds := range []int64{1, 10, 11, 333, ttl, ttl + 1} {
			asks = append(asks, parse.Lifetime{TTLSeconds: seconds, Exact: exact})
		}
		for _, offset := range []int64{-1, 0, 1, 10, ttl, ttl + 1, ttl + 10, ttl + 11} {
			asks = append(asks, parse.Lifetime{ExpiresAt: edge + offset, Exact: exact})
		}
		for offset := range int64(200) { // more than there are slots
			asks = append(asks, parse.Lifetime{ExpiresAt: edge + 3*offset, Exact: exact})
		}
	}
	env, admin := testutil.New(t), testutil.Address("admin").String()
	for _, nanos := range []int64{-1, 0, 1} {
		env.SetTime(time.Unix(edge, nanos))
		for _, adaptive := range []bool{false, true} {
			created, err := env.Msg.CreateDenom(env.Ctx, &types.MsgCreateDenom{
				Sender: admin, Subdenom: fmt.Sprintf("%t%d", adaptive, nanos), TtlSeconds: ttl, Adaptive: adaptive,
				Controls: types.Controls{AllowPermanent: adaptive},
			})
			require.NoError(t, err)
			node := keeperNode{server: env.Query}
			f, err := Ask(env.Ctx, node, created.Denom)
			require.NoError(t, err)
			for _, l := range asks {
				minted, mintErr := env.Msg.Mint(env.Ctx, &types.MsgMint{
					Sender: admin, Recipient: admin, Amount: sdk.NewInt64Coin(created.Denom, 1),
					TtlSeconds: l.TTLSeconds, ExpiresAt: l.ExpiresAt, Permanent: l.Permanent, Exact: l.Exact,
				})
				expiry, err := f.Mint(l)
				require.Equal(t, mintErr == nil, err == nil, "%+v at %d ns: %v, %v", l, nanos, mintErr, err)
				if err == nil {
					want, err := minted.Records[0].Expiry()
					require.NoError(t, err)
					require.Equal(t, want, expiry, "%+v at %d ns", l, nanos)
				}
			}
			after, err := Ask(env.Ctx, node, created.Denom)
			require.NoError(t, err)
			require.Equal(t, after.slots.Taken, append([]int64(nil), f.slots.Taken...))
		}
	}
}

func TestOnlyALateExpiryMayPassLater(t *testing.T) {
	f := Forecast{Denom: &types.QueryDenomResponse{
		Denom: types.Denom{TtlSeconds: 100, Buckets: 10}, AsOf: time.Unix(1000, 0), MintExpiry: time.Unix(1100, 0),
	}}
	_, err := f.Mint(parse.Lifetime{ExpiresAt: 1101})
	require.ErrorIs(t, err, ErrTooLate)
	for _, l := range []parse.Lifetime{{ExpiresAt: 1000}, {TTLSeconds: 101}, {Permanent: true}, {ExpiresAt: 1001, Exact: true}} {
		_, err := f.Mint(l)
		require.Error(t, err)
		require.NotErrorIs(t, err, ErrTooLate)
	}
}

func TestVoucherHasNoExpiryToForetell(t *testing.T) {
	require.ErrorContains(t, CheckSchedule(types.Denom{Name: "ephemeral/ibc/00FF"}), "ephemeral/ibc/00FF is a voucher")
}

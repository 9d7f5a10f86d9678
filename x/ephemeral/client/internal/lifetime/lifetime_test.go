package lifetime

import (
	"testing"
	"time"

	sdk "github.com/cosmos/cosmos-sdk/types"
	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/testutil"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// The preview must give what the keeper gives, and refuse what it refuses, on a
// bucket's edge and a nanosecond to each side.
func TestExpiryAgreesWithTheKeeper(t *testing.T) {
	const ttl, edge = 1000, 1_700_000_010
	env, admin := testutil.New(t), testutil.Address("admin").String()
	for _, permanent := range []bool{false, true} {
		_, err := env.Msg.CreateDenom(env.Ctx, &types.MsgCreateDenom{
			Sender: admin, Subdenom: subdenom(permanent), TtlSeconds: ttl, Controls: types.Controls{AllowPermanent: permanent},
		})
		require.NoError(t, err)
	}
	choices := []Choice{{}, {Permanent: true}}
	for _, seconds := range []int64{1, 10, 11, ttl, ttl + 1} {
		choices = append(choices, Choice{TTLSeconds: seconds})
	}
	for _, offset := range []int64{-1, 0, 1, 10, ttl, ttl + 1, ttl + 10, ttl + 11} {
		choices = append(choices, Choice{ExpiresAt: edge + offset})
	}
	for _, nanos := range []int64{-1, 0, 1} {
		env.SetTime(time.Unix(edge, nanos))
		for _, permanent := range []bool{false, true} {
			name := types.FullDenom(admin, subdenom(permanent))
			denom, err := env.Query.Denom(env.Ctx, &types.QueryDenomRequest{Denom: name})
			require.NoError(t, err)
			for _, c := range choices {
				minted, mintErr := env.Msg.Mint(env.Ctx, &types.MsgMint{
					Sender: admin, Recipient: admin, Amount: sdk.NewInt64Coin(name, 1),
					TtlSeconds: c.TTLSeconds, ExpiresAt: c.ExpiresAt, Permanent: c.Permanent,
				})
				expiry, err := c.Expiry(denom)
				require.Equal(t, mintErr == nil, err == nil, "%+v at %d ns: %v, %v", c, nanos, mintErr, err)
				if err == nil {
					want, err := minted.Records[0].Expiry()
					require.NoError(t, err)
					require.Equal(t, want, expiry, "%+v at %d ns", c, nanos)
				}
			}
		}
	}
}

func subdenom(permanent bool) string {
	if permanent {
		return "lasting"
	}
	return "plain"
}

func TestOnlyALateExpiryMayPassLater(t *testing.T) {
	denom := &types.QueryDenomResponse{Denom: types.Denom{TtlSeconds: 100, Buckets: 10}, AsOf: time.Unix(1000, 0), MintExpiry: time.Unix(1100, 0)}
	_, err := Choice{ExpiresAt: 1101}.Expiry(denom)
	require.ErrorIs(t, err, ErrTooLate)
	for _, c := range []Choice{{ExpiresAt: 1000}, {TTLSeconds: 101}, {Permanent: true}} {
		_, err := c.Expiry(denom)
		require.Error(t, err)
		require.NotErrorIs(t, err, ErrTooLate)
	}
}

func TestVoucherHasNoExpiryToForetell(t *testing.T) {
	voucher := &types.QueryDenomResponse{Denom: types.Denom{Name: "ephemeral/ibc/00FF"}, AsOf: time.Unix(1000, 0), MintExpiry: time.Unix(0, 0)}
	for _, c := range []Choice{{}, {TTLSeconds: 1}, {ExpiresAt: 2000}, {Permanent: true}} {
		_, err := c.Expiry(voucher)
		require.ErrorContains(t, err, "ephemeral/ibc/00FF is a voucher")
	}
}

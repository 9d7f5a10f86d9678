package keeper_test

import (
	"math"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

func setSchedule(ttl int64, buckets uint32) *types.MsgSetSchedule {
	return &types.MsgSetSchedule{Sender: admin, Denom: credits, TtlSeconds: ttl, Buckets: buckets}
}

func TestAScheduleChangeMovesNobodysExpiry(t *testing.T) {
	c := stockedChain(t)
	c.do(setSchedule(70, 10))
	c.requireEvents("ephemeral_set_schedule denom=credits sender=admin ttl_seconds=70 buckets=10")
	c.do(mint(alice, 1))
	c.requireBook(alice, "1@+71,10@+100,20@+500,30@+1000,40@never")

	c.do(setSchedule(5000, 0), mint(alice, 2), burn(alice, 12))
	require.EqualValues(t, 10, c.denom(credits).Buckets)
	c.requireBook(alice, "19@+500,30@+1000,2@+5000,40@never")
	c.at(1000)
	c.requireSupply("minted=103 live=42 burned=12 expired=49")
}

// The paper's contract lets 30 days, then a day, then an hour leave 288 records.
func TestShrinkingTheTTLCannotBreakTheBound(t *testing.T) {
	const day = 86_400
	c := emptyChain(t)
	c.create(credits, 30*day, 100, types.Controls{})
	fill := func(ttl int64) {
		for i := range int64(100) {
			c.do(mintFor(alice, 1, ttl-i*ttl/100))
		}
	}
	fill(30 * day)
	c.do(setSchedule(day, 0))
	fill(day)
	c.refuse(setSchedule(3600, 0), types.ErrRecordLimit, "max_records is 256")
	c.Advance(day * time.Second)
	c.do(setSchedule(3600, 0))
}

func TestBadSchedules(t *testing.T) {
	c := newChain(t, types.Controls{})
	for _, tc := range []struct {
		ttl     int64
		buckets uint32
	}{{0, 100}, {-1, 100}, {math.MinInt64, 100}, {3_155_760_001, 100}, {math.MaxInt64, 100}, {1000, 256}, {1000, math.MaxUint32}} {
		c.refuse(setSchedule(tc.ttl, tc.buckets), types.ErrInvalidSchedule)
		c.refuse(&types.MsgCreateDenom{Sender: alice, Subdenom: "x", TtlSeconds: tc.ttl, Buckets: tc.buckets}, types.ErrInvalidSchedule)
	}
	c.do(setSchedule(1, 1), setSchedule(3_155_760_000, 255))

	// The permanent record takes the last slot.
	c.refuse(&types.MsgCreateDenom{Sender: alice, Subdenom: "x", TtlSeconds: 255, Buckets: 255, Controls: everyPower}, types.ErrRecordLimit)
	c.do(&types.MsgCreateDenom{Sender: alice, Subdenom: "x", TtlSeconds: 254, Buckets: 254, Controls: everyPower})
}

func TestADenomKeepsItsMaxRecordsUntilItsScheduleChanges(t *testing.T) {
	c := newChain(t, types.Controls{})
	c.setParams(func(p *types.Params) { p.MaxRecords = 20 })
	c.do(mint(alice, 1))
	require.EqualValues(t, 256, c.denom(credits).MaxRecords)
	c.refuse(setSchedule(1000, 0), types.ErrInvalidSchedule, "100 buckets", "(20)")
	c.do(setSchedule(1000, 10))
	require.EqualValues(t, 20, c.denom(credits).MaxRecords)
}

func TestAScheduleChangeAnnouncesWhatTheSweepHasNotReached(t *testing.T) {
	c := stockedChain(t)
	c.at(100)
	c.do(setSchedule(70, 10))
	require.Equal(t, "ephemeral_expire denom=credits amount=10 records=10@1700000100", c.events()[0])
	c.endBlock()
	require.NotContains(t, strings.Join(c.events(), " "), types.EventTypeExpire)
}

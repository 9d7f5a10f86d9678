package keeper_test

import (
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/cosmos/gogoproto/proto"
	"github.com/stretchr/testify/require"

	"cosmossdk.io/math"

	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// rename rewrites every string in msg. Fuzz inputs name the cast, since a
// mutated address would almost never pass its checksum.
func rename(msg any, to func(string) string) {
	fields(reflect.ValueOf(msg), "", func(_ string, field reflect.Value) {
		if field.Kind() == reflect.String {
			field.SetString(to(field.String()))
		}
	})
}

func fuzzSeed(f *testing.F, msg proto.Message) []byte {
	rename(msg, castName)
	seed, err := proto.Marshal(msg)
	require.NoError(f, err)
	return seed
}

func fuzzDecode(data []byte, msg proto.Message) bool {
	if proto.Unmarshal(data, msg) != nil {
		return false
	}
	rename(msg, func(name string) string {
		if address, ok := cast[name]; ok {
			return address
		}
		return name
	})
	return true
}

// requireSound checks that the books add up to the supply, now and after a wait.
// An export is valid only if they do, and only within max_records.
func (c *chain) requireSound(wait time.Duration) {
	c.requireRoundTrip()
	before := c.export()
	if later := before.Clock.Add(wait); later.Year() < 9000 {
		c.SetTime(later)
	}
	c.Advance(0)
	c.audit()
	exported := c.export()
	require.NoError(c.t, exported.Validate(c.AccountKeeper.AddressCodec()))
	for i, denom := range exported.Denoms {
		require.Equal(c.t, []string{before.Denoms[i].Minted, before.Denoms[i].Burned}, []string{denom.Minted, denom.Burned})
		lapsed := math.ZeroInt()
		books := slices.Clone(before.Denoms[i].Books)
		for _, escrow := range before.Denoms[i].Escrows {
			books = append(books, types.GenesisBook{Records: escrow.Records})
		}
		for _, hold := range before.Denoms[i].Holds {
			books = append(books, types.GenesisBook{Records: hold.Records})
		}
		for _, book := range books {
			for _, record := range book.Records {
				if !record.Permanent && record.ExpiresAt <= exported.Clock.Unix() {
					lapsed = lapsed.Add(number(record.Amount))
				}
			}
		}
		require.Equal(c.t, number(before.Denoms[i].Expired).Add(lapsed).String(), denom.Expired)
	}
}

// FuzzMsgServer sends two messages, each followed by a wait. A message may not
// panic, and must either change nothing or leave the state sound.
func FuzzMsgServer(f *testing.F) {
	seeds := everyMessage()
	for i := range seeds {
		j := (i + 6) % len(seeds)
		f.Add(uint8(i), fuzzSeed(f, seeds[i]), uint8(j), fuzzSeed(f, seeds[j]), uint32(i*50_000))
	}
	f.Fuzz(func(t *testing.T, firstKind uint8, first []byte, secondKind uint8, second []byte, milliseconds uint32) {
		var msgs []proto.Message
		for i, data := range [][]byte{first, second} {
			msg := everyMessage()[int([]uint8{firstKind, secondKind}[i])%len(seeds)]
			if !fuzzDecode(data, msg) {
				return
			}
			msgs = append(msgs, msg)
		}
		c := busyChain(t)
		for _, msg := range msgs {
			before := c.snapshot()
			if _, err := c.try(msg); err != nil {
				requireRegistered(t, err)
				require.Equal(t, before, c.snapshot(), "%v", msg)
			} else {
				c.requireSound(time.Duration(milliseconds) * time.Millisecond)
			}
		}
	})
}

// FuzzGenesis requires that validation never panics, and that whatever it
// accepts can be imported, swept and exported.
func FuzzGenesis(f *testing.F) {
	for _, gs := range []*types.GenesisState{types.DefaultGenesis(), smallGenesis(), busyChain(f).export()} {
		f.Add(fuzzSeed(f, gs), uint32(75))
	}
	addresses := emptyChain(f).AccountKeeper.AddressCodec()
	f.Fuzz(func(t *testing.T, data []byte, seconds uint32) {
		var gs types.GenesisState
		if !fuzzDecode(data, &gs) {
			return
		}
		if err := gs.Validate(addresses); err != nil {
			require.ErrorIs(t, err, types.ErrInvalidGenesis)
			return
		}
		c := emptyChain(t)
		c.wipe()
		c.Ctx = c.Ctx.WithBlockTime(time.Time{})
		require.NoError(t, c.Keeper.InitGenesis(c.Ctx, &gs))
		c.requireSound(time.Duration(seconds) * time.Second)
	})
}

package chain

import (
	"strconv"
	"time"

	sdk "github.com/cosmos/cosmos-sdk/types"

	"github.com/timebucket/ephemeral/internal/testkit/abcichain"
	"github.com/timebucket/ephemeral/x/ephemeral/bucket"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

const (
	// Denom is the expiring denom, and TTL its lifetime in seconds.
	Denom       = "credits"
	TTL   int64 = 30 * 86_400
	// Units is the size of a bank balance, and of a record unless it is dust.
	Units = 1_000_000
	// Issuer is the account that is the denom's admin.
	Issuer = 0
)

// Grid is the denom's schedule and the time at which a chain starts.
type Grid struct {
	bucket.Schedule
	Time time.Time
}

// pageBuckets is how many buckets share a supply page in the module's store.
const pageBuckets = 13

// MostPages starts when the oldest live bucket is the last on its page, so that
// a full book spans as many supply pages as it can.
func MostPages(k uint32) Grid { return grid(k, 0) }

// FullestPage starts when a mint goes to the last bucket on its page.
func FullestPage(k uint32) Grid { return grid(k, int64(k)) }

// grid starts in late 2023, with the slot given at the end of a page.
func grid(k uint32, slot int64) Grid {
	s := bucket.Schedule{TTL: TTL, Buckets: k}
	page := pageBuckets * s.Width()
	oldest := 1_700_000_000/page*page - (slot+1)*s.Width()
	return Grid{s, time.Unix(oldest-s.Width()+1, 0).UTC()}
}

// Slot is the i-th live expiry at the start, from the oldest, 0, to Newest.
func (g Grid) Slot(i int) int64 { return g.Align(g.Time.Unix()) + int64(i)*g.Width() }

// Newest is the slot that a mint at the start goes to.
func (g Grid) Newest() int { return g.Slots() - 1 }

// Book has amount in every step-th slot from first on.
func (g Grid) Book(amount int64, first, step int) []types.UnixRecord {
	var records []types.UnixRecord
	for i := first; i < g.Slots(); i += step {
		records = append(records, types.UnixRecord{Amount: strconv.FormatInt(amount, 10), ExpiresAt: g.Slot(i)})
	}
	return records
}

// Genesis is a chain with one validator and one denom.
type Genesis struct {
	Grid
	// Accounts is how many accounts, from Issuer on, have a key and Units stake.
	Accounts int
	Books    []types.GenesisBook
}

// AppState encodes a genesis.
func (c *Chain) AppState(g Genesis) []byte {
	signers := make([]abcichain.Signer, g.Accounts)
	for i := range signers {
		signers[i] = signerOf(i)
	}
	return Must(c.Genesis(signers, Units, g.module()))
}

func (g Genesis) module() *types.GenesisState {
	var minted int64
	for _, book := range g.Books {
		for _, record := range book.Records {
			minted += Must(strconv.ParseInt(record.Amount, 10, 64))
		}
	}
	gs := types.DefaultGenesis()
	gs.Clock = &g.Time
	if g.Slots() > int(gs.Params.MaxRecords) {
		gs.Params.MaxRecords = types.MaxRecordsLimit
	}
	gs.Denoms = []types.GenesisDenom{{
		Denom:  types.Denom{Name: Denom, Admin: Address(Issuer), TtlSeconds: g.TTL, Buckets: g.Buckets, MaxRecords: gs.Params.MaxRecords},
		Minted: strconv.FormatInt(minted, 10), Books: g.Books,
	}}
	return gs
}

func stake(amount int64) sdk.Coins {
	return sdk.NewCoins(sdk.NewInt64Coin(sdk.DefaultBondDenom, amount))
}

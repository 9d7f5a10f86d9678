//go:build e2e

package e2e

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"time"

	sdk "github.com/cosmos/cosmos-sdk/types"
	banktypes "github.com/cosmos/cosmos-sdk/x/bank/types"

	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// replay works out what the load's transactions should have done, from the
// blocks alone and with none of the module's code.
type replay struct {
	now        time.Time
	units      map[replayBook][]deposit // oldest first, and never merged
	denoms     map[string]replayDenom
	stake      map[string]int64
	references map[[3]string]bool
}

type (
	replayBook  struct{ denom, holder string }
	replayDenom struct{ ttl, buckets, minted, burned int64 }
	deposit     struct{ amount, expiry int64 }
)

func newReplay(users []*loadUser) replay {
	r := replay{
		units:      map[replayBook][]deposit{},
		denoms:     map[string]replayDenom{},
		stake:      map[string]int64{},
		references: map[[3]string]bool{},
	}
	for name, schedule := range loadSchedules {
		r.denoms[name] = replayDenom{ttl: schedule[0], buckets: schedule[1]}
	}
	for _, user := range users {
		r.stake[user.address] = loadStake
	}
	return r
}

// at returns a copy whose clock is the later of its own and a block's time.
func (r replay) at(block time.Time) replay {
	if block.After(r.now) {
		r.now = block
	}
	r.units, r.denoms, r.stake, r.references = maps.Clone(r.units), maps.Clone(r.denoms), maps.Clone(r.stake), maps.Clone(r.references)
	return r
}

// apply takes the fee, runs every message or none, and says which.
func (r *replay) apply(tx sdk.FeeTx) bool {
	for _, fee := range tx.GetFee() {
		r.burn(replayBook{fee.Denom, sdk.AccAddress(tx.FeePayer()).String()}, fee.Amount.Int64())
	}
	trial := r.at(r.now)
	for _, msg := range tx.GetMsgs() {
		if !trial.run(msg) {
			return false
		}
	}
	*r = trial
	return true
}

func (r replay) run(msg sdk.Msg) bool {
	switch msg := msg.(type) {
	case *types.MsgMint:
		reference := [3]string{msg.Sender, msg.Amount.Denom, msg.Reference}
		if msg.Reference != "" && r.references[reference] {
			return false
		}
		r.references[reference] = true
		r.mint(replayBook{msg.Amount.Denom, msg.Recipient}, msg.Amount.Amount.Int64(), msg.TtlSeconds, msg.Permanent)
	case *types.MsgMintBatch:
		for _, row := range msg.Rows {
			r.mint(replayBook{msg.Denom, row.Recipient}, atoi(row.Amount), 0, false)
		}
	case *types.MsgTransfer:
		taken, ok := r.take(replayBook{msg.Amount.Denom, msg.Sender}, msg.Amount.Amount.Int64())
		r.give(replayBook{msg.Amount.Denom, msg.Recipient}, taken...)
		return ok
	case *types.MsgBurn:
		return r.burn(replayBook{msg.Amount.Denom, msg.Sender}, msg.Amount.Amount.Int64())
	case *types.MsgBurnFrom:
		for _, row := range msg.Rows {
			book := replayBook{msg.Denom, row.Holder}
			r.burn(book, min(atoi(row.Amount), r.balance(book)))
		}
	case *types.MsgSetSchedule:
		d := r.denoms[msg.Denom]
		d.ttl, d.buckets = msg.TtlSeconds, int64(msg.Buckets)
		r.denoms[msg.Denom] = d
	case *banktypes.MsgSend:
		r.stake[msg.FromAddress] -= msg.Amount[0].Amount.Int64()
		r.stake[msg.ToAddress] += msg.Amount[0].Amount.Int64()
	case *types.MsgPrune:
	default:
		panic(fmt.Sprintf("the load sends no %T", msg))
	}
	return true
}

func (r replay) mint(book replayBook, amount, ttl int64, permanent bool) {
	d := r.denoms[book.denom]
	width := (d.ttl + d.buckets - 1) / d.buckets
	end := r.now.Add(time.Second-1).Unix() + cmp.Or(ttl, d.ttl)
	expiry := (end + width - 1) / width * width
	if permanent {
		expiry = math.MaxInt64
	}
	r.give(book, deposit{amount, expiry})
	d.minted += amount
	r.denoms[book.denom] = d
}

func (r replay) burn(book replayBook, amount int64) bool {
	_, ok := r.take(book, amount)
	d := r.denoms[book.denom]
	d.burned += amount
	r.denoms[book.denom] = d
	return ok
}

func (r replay) give(book replayBook, deposits ...deposit) {
	all := append(r.live(book), deposits...)
	slices.SortStableFunc(all, func(a, b deposit) int { return cmp.Compare(a.expiry, b.expiry) })
	r.units[book] = all
}

func (r replay) take(book replayBook, amount int64) (taken []deposit, ok bool) {
	var left []deposit
	for _, d := range r.live(book) {
		part := min(amount, d.amount)
		amount -= part
		taken, left = append(taken, deposit{part, d.expiry}), append(left, deposit{d.amount - part, d.expiry})
	}
	r.units[book] = left
	return taken, amount == 0
}

func (r replay) live(book replayBook) []deposit {
	return slices.DeleteFunc(slices.Clone(r.units[book]), func(d deposit) bool { return d.amount == 0 || d.expiry <= r.now.Unix() })
}

func (r replay) balance(book replayBook) (sum int64) {
	for _, d := range r.live(book) {
		sum += d.amount
	}
	return sum
}

// records is what is live in a book, by expiry.
func (r replay) records(book replayBook) map[int64]int64 {
	records := map[int64]int64{}
	for _, d := range r.live(book) {
		records[d.expiry] += d.amount
	}
	return records
}

// supply is minted, live, burned and expired.
func (r replay) supply(denom string) [4]int64 {
	d, live := r.denoms[denom], int64(0)
	for book := range r.units {
		if book.denom == denom {
			live += r.balance(book)
		}
	}
	return [4]int64{d.minted, live, d.burned, d.minted - live - d.burned}
}

func atoi(digits string) int64 {
	n, err := strconv.ParseInt(digits, 10, 64)
	if err != nil {
		panic(err)
	}
	return n
}

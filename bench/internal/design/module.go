package design

import (
	"time"

	sdk "github.com/cosmos/cosmos-sdk/types"

	"github.com/timebucket/ephemeral/bench/internal/chain"
	"github.com/timebucket/ephemeral/x/ephemeral/bucket"
)

type module struct {
	chain *chain.Chain
	ctx   sdk.Context
	gas   uint64
}

// Module is x/ephemeral on the real app. Unlike the other designs, it also pays
// to find the time and the denom, and to keep its supply, index and queue.
func Module(s bucket.Schedule) Design {
	c := chain.New(chain.Genesis{Grid: chain.MostPages(s.Buckets), Accounts: accounts})
	return &module{chain: c, ctx: c.Branch()}
}

func (d *module) at(now int64) sdk.Context { return d.ctx.WithBlockTime(time.Unix(now, 0)) }

func (d *module) Deposit(now int64, to int, amount int64) {
	d.gas += d.chain.Handle(d.at(now), chain.Mint(to, amount, 0)).GasConsumed()
}

func (d *module) Transfer(now int64, from, to int, amount int64) {
	d.gas += d.chain.Handle(d.at(now), chain.Transfer(from, to, amount)).GasConsumed()
}

func (d *module) Records(now int64, account int) (records []Record) {
	holder := sdk.MustAccAddressFromBech32(chain.Address(account))
	for _, r := range chain.Must(d.chain.App.EphemeralKeeper.Records(d.at(now), holder, chain.Denom)) {
		records = append(records, Record{r.Amount.Int64(), r.ExpiresAt.Unix()})
	}
	return records
}

func (d *module) Gas() uint64 { return d.gas }

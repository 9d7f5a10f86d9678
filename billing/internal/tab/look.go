package tab

import (
	"context"
	"fmt"
	"strconv"
	"time"

	"cosmossdk.io/math"
	grpctypes "github.com/cosmos/cosmos-sdk/types/grpc"
	"github.com/holiman/uint256"
	"golang.org/x/sync/errgroup"
	"google.golang.org/grpc"
	"google.golang.org/grpc/metadata"

	"github.com/timebucket/ephemeral/billing/internal/tab/rules"
	"github.com/timebucket/ephemeral/x/ephemeral/bucket"
	"github.com/timebucket/ephemeral/x/ephemeral/client"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

const (
	maxQueries = 8
	// knownLookTimeout is how long a slow node delays a customer whose funds are stored.
	knownLookTimeout = 2 * time.Second
)

// holdPrefix starts the id of each hold of this database, and the reference of each debit.
func holdPrefix(id string) string { return "tab-" + id + "-" }

// lookIfChanged returns nil if the stored funds are known to be the chain's, unless it is forced.
func (l *Ledger) lookIfChanged(ctx context.Context, address string, force bool) (*rules.Look, error) {
	stored, err := Read(ctx, l.DB, l.Denom, address)
	if err != nil {
		return nil, err
	}
	if !force && l.isCurrent(address, stored.Funds) {
		return nil, nil
	}
	if !force && stored.Funds.AsOf != 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, knownLookTimeout)
		defer cancel()
	}
	return l.look(ctx, address, stored, nil)
}

func (l *Ledger) isCurrent(address string, funds rules.Funds) bool {
	return l.watch.isUntouched(address, funds.AsOf) && !funds.HasLapsedSince(l.now().Unix())
}

// look asks the chain about a customer. Burned is what our own debit has taken since the stored funds.
func (l *Ledger) look(ctx context.Context, address string, stored *rules.Tab, burned rules.Units) (*rules.Look, error) {
	if err := l.node.Err(); err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, l.Wait)
	defer cancel()
	funds, err := l.queryFunds(ctx, address, len(stored.Funds.Holds) > 0)
	if err != nil {
		return nil, fmt.Errorf("asking for the funds of %s: %w", address, err)
	}
	look := &rules.Look{Funds: funds, HoldPrefix: holdPrefix(l.id)}
	if !stored.HasClaims() {
		return look, nil
	}
	maxRead := int64(freshBlocks)
	if stored.MayHaveBeenExtended(*look, burned) {
		maxRead = maxBlocksSearched
	}
	look.Moves, err = l.movesOf(ctx, address, stored.Funds.Height, funds.Height, maxRead)
	if err != nil {
		return nil, err
	}
	return look, nil
}

// lookAtAll runs look for several customers at once.
func lookAtAll(ctx context.Context, addresses []string, look func(context.Context, string) (*rules.Look, error)) ([]*rules.Look, error) {
	looks := make([]*rules.Look, len(addresses))
	all, ctx := errgroup.WithContext(ctx)
	all.SetLimit(maxQueries / 2) // The rest are left for requests.
	for i, address := range addresses {
		all.Go(func() (err error) {
			looks[i], err = look(ctx, address)
			return err
		})
	}
	return looks, all.Wait()
}

// queryFunds takes one query for an account with one record and no holds. A hold
// whose units have all lapsed is found only if hadHolds.
func (l *Ledger) queryFunds(ctx context.Context, address string, hadHolds bool) (funds rules.Funds, err error) {
	select {
	case l.queries <- struct{}{}:
		defer func() { <-l.queries }()
	case <-ctx.Done():
		return funds, ctx.Err()
	}
	var header metadata.MD
	wallet, err := l.Chain.Query().Wallet(ctx, &types.QueryWalletRequest{Address: address, Denoms: []string{l.Denom}}, grpc.Header(&header))
	if err != nil {
		return funds, err
	}
	funds.AsOf = wallet.AsOf.UnixNano()
	funds.Height, err = strconv.ParseInt(header.Get(grpctypes.GRPCBlockHeightHeader)[0], 10, 64)
	if err != nil {
		return funds, err
	}
	ctx = client.AtHeight(ctx, funds.Height)
	for _, holding := range wallet.Holdings {
		funds.Frozen, hadHolds = holding.Frozen, hadHolds || holding.Held.IsPositive()
		funds.Account, err = l.queryAccount(ctx, address, holding)
		if err != nil {
			return funds, err
		}
	}
	if hadHolds {
		funds.Holds, err = l.queryHolds(ctx, address)
	}
	return funds, err
}

func (l *Ledger) queryAccount(ctx context.Context, address string, holding types.Holding) (rules.Units, error) {
	switch {
	case holding.NextExpiry == nil:
		return rules.UnitsAt(amountOf(holding.Amount), bucket.Never), nil
	case holding.NextExpiryAmount.Equal(holding.Amount):
		return rules.UnitsAt(amountOf(holding.Amount), holding.NextExpiry.Unix()), nil
	}
	res, err := l.Chain.Query().Records(ctx, &types.QueryRecordsRequest{Address: address, Denom: l.Denom})
	return unitsOf(res.GetRecords()), err
}

func (l *Ledger) queryHolds(ctx context.Context, address string) (holds []rules.Hold, err error) {
	for hold, err := range l.Chain.Holds(ctx, l.Denom, address, "") {
		if err != nil {
			return nil, err
		}
		holds = append(holds, rules.Hold{
			ID: hold.Id, Captor: hold.Captor, Deadline: hold.Deadline.Unix(), Units: unitsOf(hold.Records), HasLapsed: len(hold.Lapsed) > 0,
		})
	}
	return holds, nil
}

func unitsOf(records []types.Record) rules.Units { return rules.Units(client.BookOf(records)) }

func amountOf(amount math.Int) (converted uint256.Int) {
	converted.SetFromBig(amount.BigIntMut())
	return converted
}

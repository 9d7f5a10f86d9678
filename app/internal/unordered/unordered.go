// Package unordered keeps an unordered transaction from running again on a chain
// that starts from an export.
//
// x/auth remembers such a transaction as a nonce, its signer and timeout, and
// leaves the nonces out of its genesis. This package gives them a section of their
// own. Where they cannot tell what has run, it bars every timeout that could have.
package unordered

import (
	"time"

	"cosmossdk.io/collections"
	storetypes "cosmossdk.io/store/types"
	sdk "github.com/cosmos/cosmos-sdk/types"
	sdkerrors "github.com/cosmos/cosmos-sdk/types/errors"
	"github.com/cosmos/cosmos-sdk/x/auth/ante"
	authtypes "github.com/cosmos/cosmos-sdk/x/auth/types"
)

// Nonces is x/auth's set of timeouts, in Unix nanoseconds, and signers.
type Nonces struct {
	collections.KeySet[collections.Pair[int64, []byte]]
}

// A bar refuses the timeouts of one minute. It is stored as a nonce at the end of
// that minute, under one of these addresses that have no key, so x/auth deletes it
// when it is over and a further export carries it on.
var (
	// barAll follows an export that has no nonces.
	barAll = authtypes.NewModuleAddress("unordered/all")
	// barHeights follows an export that starts the heights again. That would revive
	// a transaction which its timeout height had ended, and which a client has
	// since signed anew.
	barHeights = authtypes.NewModuleAddress("unordered/heights")
)

func barKey(bar sdk.AccAddress, timeout time.Time) collections.Pair[int64, []byte] {
	return collections.Join(timeout.Truncate(time.Minute).Add(time.Minute).UnixNano(), bar.Bytes())
}

// setBar bars each timeout that a block of this time would accept. A block at
// 12:00:30 accepts those up to 12:10:30, so the minutes 12:00 to 12:10 are barred.
func (n Nonces) setBar(ctx sdk.Context, bar sdk.AccAddress, blockTime time.Time) error {
	for ahead := time.Duration(0); ahead <= ante.DefaultMaxTimeoutDuration; ahead += time.Minute {
		if err := n.Set(ctx, barKey(bar, blockTime.Add(ahead))); err != nil {
			return err
		}
	}
	return nil
}

type timedTx interface {
	sdk.TxWithUnordered
	GetTimeoutHeight() uint64
}

// AnteHandle refuses a barred transaction. Its error makes the Go client sign an ordered one.
func (n Nonces) AnteHandle(ctx sdk.Context, tx sdk.Tx, simulate bool, next sdk.AnteHandler) (sdk.Context, error) {
	timed, ok := tx.(timedTx)
	if !ok || !timed.GetUnordered() {
		return next(ctx, tx, simulate)
	}
	timeout := timed.GetTimeoutTimeStamp()
	// x/auth accepts this timeout in the very block that has deleted its nonce.
	if !timeout.IsZero() && timeout.Equal(ctx.BlockTime()) {
		return ctx, sdkerrors.ErrTxTimeout.Wrapf("block time: %s, timeout timestamp: %s", ctx.BlockTime(), timeout)
	}
	bars := []sdk.AccAddress{barAll}
	if timed.GetTimeoutHeight() != 0 {
		bars = append(bars, barHeights)
	}
	// The gas that x/auth charges for an unordered transaction covers these two reads.
	free := ctx.WithGasMeter(storetypes.NewInfiniteGasMeter())
	for _, bar := range bars {
		barred, err := n.Has(free, barKey(bar, timeout))
		if err != nil {
			return ctx, err
		}
		if barred {
			return ctx, sdkerrors.ErrNotSupported.Wrapf("this chain began from an export, and cannot tell whether an unordered "+
				"transaction with the timeout %s took effect before it; sign a new one without --unordered", timeout.Format(time.RFC3339))
		}
	}
	return next(ctx, tx, simulate)
}

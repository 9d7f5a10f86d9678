package keeper

import "github.com/timebucket/ephemeral/x/ephemeral/internal/access"

func init() {
	access.Open = func(keeper any) access.Keeper {
		k := keeper.(*Keeper)
		return access.Keeper{
			Ledger: k.ledger, Addresses: k.addresses, Denom: k.denom, Payee: k.payee,
			RequireAdmin: k.requireAdmin, RequireTransferable: k.requireTransferable, Route: k.route,
		}
	}
}

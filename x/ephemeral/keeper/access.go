package keeper

import "github.com/timebucket/ephemeral/x/ephemeral/internal/access"

// Core is the way in for the module's optional parts, such as ibc and bankface.
// It is no API: other modules cannot make its token, and it panics without one.
func (k *Keeper) Core(token access.Token) access.Keeper {
	if token != access.Key() {
		panic("x/ephemeral: Core is for the module's own packages")
	}
	return access.Keeper{
		Ledger: k.ledger, Addresses: k.addresses, Denom: k.denom, Payee: k.payee,
		RequireAdmin: k.requireAdmin, RequireTransferable: k.requireTransferable, Route: k.route, RequireUndiverted: k.requireUndiverted,
	}
}

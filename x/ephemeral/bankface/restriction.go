package bankface

import (
	"fmt"
	"reflect"

	banktypes "github.com/cosmos/cosmos-sdk/x/bank/types"
)

// findRestriction returns the variable in which bank's send keeper, and every
// copy of it, holds the chain's send restrictions. So those that are added later
// count too.
//
// Bank has no way to run them without moving its own coins, and does not export
// them. Each step checks its type, so a bank that keeps them elsewhere stops the
// app at start-up, and never lets units slip past a sanction list.
func findRestriction(sendKeeper any) (*banktypes.SendRestrictionFn, error) {
	holder := reflect.ValueOf(sendKeeper).FieldByName("sendRestriction")
	if holder.Kind() == reflect.Pointer && holder.Elem().Kind() == reflect.Struct && holder.Elem().NumField() == 1 {
		if fn := holder.Elem().Field(0); fn.Type() == reflect.TypeFor[banktypes.SendRestrictionFn]() {
			return (*banktypes.SendRestrictionFn)(fn.Addr().UnsafePointer()), nil
		}
	}
	return nil, fmt.Errorf("this %T does not keep them where that of SDK v0.53 does", sendKeeper)
}

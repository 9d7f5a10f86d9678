package keeper_test

import (
	"flag"
	"fmt"
	"os"
	"reflect"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	sdk "github.com/cosmos/cosmos-sdk/types"

	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

const gasTable = "testdata/gas.txt"

var writeGas = flag.Bool("write-gas", false, "write the table of gas before testing it")

// Gas is part of consensus, so nodes that differ in it fork. A change to the
// table belongs in an upgrade, and in docs/upgrading.md.
func TestGasIsExactlyAsListed(t *testing.T) {
	var table strings.Builder
	list := func(c *chain, label string, msg sdk.Msg) {
		gas, err := c.gasOf(c.Ctx, msg)
		require.NoError(t, err, label)
		fmt.Fprintf(&table, "%6d  %s, %s\n", gas, reflect.TypeOf(msg).Elem().Name(), label)
	}
	for _, msg := range everyMessage() {
		list(busyChain(t), "by a long path, with every control", msg)
	}
	for _, records := range []int{1, 100} {
		c := newChain(t, types.Controls{Burnable: true})
		c.fill(alice, records)
		c.fill(bob, records)
		c.do(burn(bob, 5))
		all := int64(10 * records)
		for _, tc := range []struct {
			label string
			msg   sdk.Msg
		}{
			{"to a holder", mint(alice, 7)},
			{"to a new account", mint(carol, 7)},
			{"with a shorter lifetime", mintFor(alice, 7, 5)},
			{"to two accounts", mintBatch(types.MintRow{Recipient: alice, Amount: "7"}, types.MintRow{Recipient: carol, Amount: "7"})},
			{"to one account twice", mintBatch(types.MintRow{Recipient: alice, Amount: "7"}, types.MintRow{Recipient: alice, Amount: "7"})},
			{"of one unit", transfer(alice, bob, 1)},
			{"of everything", transfer(alice, bob, all)},
			{"to a new account", transfer(alice, carol, 1)},
			{"to oneself", transfer(alice, alice, 1)},
			{"of one unit", burn(alice, 1)},
			{"of everything", burn(alice, all)},
			{"of one row", burnFrom(false, types.BurnRow{Holder: alice, Amount: "1"})},
			{"of two rows", burnFrom(false, types.BurnRow{Holder: alice, Amount: "1"}, types.BurnRow{Holder: bob, Amount: "1"})},
			{"on the grid", refund(alice, "1@+10")},
			{"off the grid", refund(alice, "1@+7")},
			{"of nothing", prune(alice)},
			{"opened", from(admin, hold(alice, "next", "1", 60))},
			{"of everything", extend(types.ExtendRow{Holder: alice})},
		} {
			list(c, fmt.Sprintf("%s, books of %d", tc.label, records), tc.msg)
		}
	}
	c := holdChain(t)
	c.do(setAdaptive(types.AdaptiveOn), takeSlots(bob, 153), hold(alice, "job", "15", 60))
	list(c, "that opens the last slot", mintFor(alice, 7, 3))
	list(c, "of 153 slots", burn(bob, 153))
	list(c, "topped up", hold(alice, "job", "1", 90))
	list(c, "kept open", capture(types.CaptureRow{Id: "job", Amount: "1", KeepOpen: true}))
	if *writeGas {
		require.NoError(t, os.WriteFile(gasTable, []byte(table.String()), 0o644))
	}
	require.Equal(t, string(readFixture(t, gasTable)), table.String(), "if the change is meant, run this test with -write-gas")
}

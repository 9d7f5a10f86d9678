package meter_test

import (
	"net/http"
	"strconv"
	"testing"

	sdk "github.com/cosmos/cosmos-sdk/types"
	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/billing/internal/wire"
	"github.com/timebucket/ephemeral/billing/meter"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

func TestTwoReplicasServeExactlyWhatThereIs(t *testing.T) {
	s := newShop(t)
	c := s.customer("id:ada", 300)
	replicas := []*replica{s.middleware(hello), s.middleware(hello)}
	require.Equal(t, map[int]int{200: 300, 402: 100}, atOnce(400, func(i int) (reply, error) { return replicas[i%2].try(c, "GET", "/") }))
	replicas[0].stop()
	replicas[1].stop()
	s.requireSettled(300)
}

// Such replicas may each have a database of their own, so only a hold keeps them apart.
func TestTheCustomersOfAFunctionAlwaysGetAHold(t *testing.T) {
	s := newShop(t)
	c := s.customer("id:ada", 1000)
	m := s.middleware(hello, func(config *meter.Config) {
		config.Customer = func(*http.Request) (string, error) { return c.address, nil }
	})
	require.Equal(t, "999", m.get(c, "/").header.Get(wire.Remaining))
	require.Len(t, s.holds(), 1)
	m.stop()
	s.requireSettled(1)
}

func TestABurstOfNewCustomersWithKeysSharesTransactions(t *testing.T) {
	s := newShop(t)
	var customers []customer
	var mints []sdk.Msg
	for i := range 60 {
		customers = append(customers, s.customer(sdk.AccAddress("customer number "+strconv.Itoa(1000+i)).String(), 0))
		mints = append(mints, s.mint(customers[i], 10))
	}
	s.send(mints...)
	m := s.middleware(hello)
	require.Equal(t, map[int]int{200: 60}, atOnce(60, func(i int) (reply, error) { return m.try(customers[i], "GET", "/") }))
	require.Less(t, m.metric("meter_transactions_total", "hold", "landed"), int64(40))
	m.stop()
	s.requireSettled(60)
}

func TestAFrozenCustomerPaysForWhatWasServedAndGetsNoMore(t *testing.T) {
	s := newShop(t)
	c := s.customer("id:ada", 1e12)
	m := s.middleware(hello)
	m.pay(c, 3)
	freeze := &types.MsgSetFrozen{Sender: s.issuer.Address(), Denom: s.denom, Holder: c.address, Frozen: true}
	s.send(freeze)
	paid := m.payUntil(c, 402)
	require.Equal(t, "The account is frozen.", m.get(c, "/").problem(t).Detail)
	freeze.Frozen = false
	s.send(freeze)
	m.pay(c, 1)
	m.stop()
	s.requireSettled(4 + paid)
}

func TestAMeterThatCannotChargeStopsServingAndLaterSettles(t *testing.T) {
	for name, messages := range map[string]func(*shop) (block, unblock sdk.Msg){
		"revoked role": func(s *shop) (sdk.Msg, sdk.Msg) {
			return &types.MsgRevokeRole{Sender: s.issuer.Address(), Denom: s.denom, Role: types.RoleBurner, Address: s.burner.Address()},
				s.grantRole()
		},
		"pause": func(s *shop) (sdk.Msg, sdk.Msg) {
			return &types.MsgSetPaused{Sender: s.issuer.Address(), Denom: s.denom, Paused: true},
				&types.MsgSetPaused{Sender: s.issuer.Address(), Denom: s.denom}
		},
	} {
		t.Run(name, func(t *testing.T) {
			s := newShop(t)
			c := s.customer("id:ada", 1e12)
			m := s.middleware(hello, settlingOften)
			block, unblock := messages(s)
			m.pay(c, 1)
			s.send(block)
			paid := m.payUntil(c, 503)
			require.Error(t, m.Ready())
			s.send(unblock)
			await(t, "readiness", func() bool { return m.Ready() == nil })
			m.pay(c, 1)
			m.stop()
			s.requireSettled(paid + 2)
		})
	}
}

package simulation

import (
	"cosmossdk.io/math"

	sdk "github.com/cosmos/cosmos-sdk/types"
	sdkerrors "github.com/cosmos/cosmos-sdk/types/errors"
	simtypes "github.com/cosmos/cosmos-sdk/types/simulation"

	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// holder looks a few times for an account with a balance.
func (s *step) holder() string {
	holder := s.anyone()
	for tries := 0; tries < 4 && len(s.book(holder)) == 0; tries++ {
		delete(s.books, holder)
		holder = s.anyone()
	}
	return holder
}

// signAsHolder mostly declines when it finds nobody with a balance.
func (s *step) signAsHolder() bool {
	s.sender = s.holder()
	return len(s.book(s.sender)) > 0 || oneIn(s.r, 10)
}

// spendable favours the edges: a whole record, a unit more, the whole balance,
// and a unit more than that. Most amounts are small, so that books stay long.
func (s *step) spendable(b book) math.Int {
	if len(b) == 0 {
		return math.OneInt()
	}
	oldest := b[b.expiries()[0]]
	var amount math.Int
	switch choice := s.r.Intn(100); {
	case choice < 3:
		amount = b.sum().AddRaw(1)
	case choice < 6:
		amount = b.sum()
	case choice < 20:
		amount = upTo(s.r, b.sum())
	case choice < 30:
		amount = oldest
	case choice < 40:
		amount = oldest.AddRaw(1)
	default:
		amount = upTo(s.r, oldest)
	}
	return math.MinInt(amount, maxAmount)
}

// spend takes an amount from the sender, oldest first.
func (s *step) spend() (sdk.Coin, book) {
	from := s.book(s.sender)
	amount := s.spendable(from)
	taken := from.take(amount, from.expiries()...)
	s.refuseIf(taken.sum().LT(amount), sdkerrors.ErrInsufficientFunds)
	return sdk.NewCoin(s.denom.Name, amount), taken
}

func (s *step) transfer() sdk.Msg {
	if !s.openAny(0, func(d types.Denom) bool { return !d.Controls.NonTransferable || oneIn(s.r, 8) }) {
		return nil
	}
	if !s.signAsHolder() {
		return nil
	}
	amount, moved := s.spend()
	msg := &types.MsgTransfer{Sender: s.sender, Recipient: s.anyone(), Amount: amount}
	if len(moved) > 0 {
		msg.MinExpiresAt = s.minExpiry(moved.expiries()[0])
	}
	s.refuseIf(s.denom.Controls.NonTransferable, types.ErrNonTransferable)
	s.needActive(s.sender, msg.Recipient)
	s.book(msg.Recipient).addAll(moved)
	s.response = &types.MsgTransferResponse{}
	if msg.Recipient != s.sender {
		s.response = &types.MsgTransferResponse{Records: moved.records()}
	}
	return msg
}

// destroy predicts the supply after a burn, and now and then plans its refund.
func (s *step) destroy(holder string, burned book) {
	sum, denom := burned.sum(), s.denom.Name
	s.supply.Live, s.supply.Burned = s.supply.Live.Sub(sum), s.supply.Burned.Add(sum)
	if len(burned) > 0 && oneIn(s.r, 5) {
		s.later = append(s.later, simtypes.FutureOperation{
			BlockHeight: int(s.ctx.BlockHeight()) + 1 + s.r.Intn(5),
			Op:          s.operation("refund", func(next *step) sdk.Msg { return next.refund(denom, holder, burned) }),
		})
	}
}

func (s *step) burn() sdk.Msg {
	if !s.openAny(0, nil) {
		return nil
	}
	if !s.signAsHolder() {
		return nil
	}
	amount, burned := s.spend()
	s.needActive(s.sender)
	s.destroy(s.sender, burned)
	s.response = &types.MsgBurnResponse{Records: burned.records()}
	return &types.MsgBurn{Sender: s.sender, Amount: amount, Reference: s.reference(types.OperationBurn)}
}

func (s *step) burnFrom() sdk.Msg {
	if !s.openAny(0, isBurnable) {
		return nil
	}
	s.signInRole(types.RoleBurner)
	s.needActive(s.sender)
	msg := &types.MsgBurnFrom{Sender: s.sender, Denom: s.denom.Name, UpTo: !oneIn(s.r, 3), Reference: s.reference(types.OperationBurn)}
	response := &types.MsgBurnFromResponse{}
	for range 1 + s.r.Intn(4) {
		row, result := s.debit(msg.UpTo)
		msg.Rows = append(msg.Rows, row)
		response.Results = append(response.Results, result)
	}
	s.response = response
	return msg
}

// debit plans one row of MsgBurnFrom, which may name the one record to take from.
func (s *step) debit(upTo bool) (types.BurnRow, types.BurnResult) {
	row := types.BurnRow{Holder: s.anyone()}
	from := s.book(row.Holder)
	amount, expiries := s.spendable(from), from.expiries()
	if len(from) > 0 && oneIn(s.r, 3) {
		expiry := pick(s.r, expiries...)
		amount, expiries = s.spendable(book{expiry: from[expiry]}), []int64{expiry}
		named := record(expiry, amount)
		row.ExpiresAt, row.Permanent = named.ExpiresAt, named.Permanent
	}
	row.Amount = amount.String()
	burned := from.take(amount, expiries...)
	shortfall := amount.Sub(burned.sum())
	s.refuseIf(!upTo && shortfall.IsPositive(), sdkerrors.ErrInsufficientFunds)
	s.destroy(row.Holder, burned)
	result := types.BurnResult{Holder: row.Holder, Burned: burned.sum().String(), Shortfall: shortfall.String(), Records: burned.records()}
	if shortfall.IsPositive() {
		named := row.ExpiresAt != 0 || row.Permanent
		result.Held = s.heldFor(row.Holder, func(expiry int64) bool { return !named || expiry == expiries[0] })
	}
	return row, result
}

// prune must change nothing that a query shows.
func (s *step) prune() sdk.Msg {
	if !s.openAny(0, nil) {
		return nil
	}
	s.sender = s.anyone()
	msg := &types.MsgPrune{Sender: s.sender, Denom: s.denom.Name}
	for range 1 + s.r.Intn(4) {
		holder := s.anyone()
		s.book(holder)
		msg.Holders = append(msg.Holders, holder)
	}
	return msg
}

package simulation

import (
	"math/big"

	"cosmossdk.io/math"

	sdk "github.com/cosmos/cosmos-sdk/types"
	sdkerrors "github.com/cosmos/cosmos-sdk/types/errors"
	banktypes "github.com/cosmos/cosmos-sdk/x/bank/types"

	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

var maxAmount = math.NewIntFromBigInt(new(big.Int).Lsh(big.NewInt(1), 128)).SubRaw(1)

// credit predicts that units come into being in a holder's book.
func (s *step) credit(holder string, units book) {
	s.book(holder).addAll(units)
	s.supply.Live = s.supply.Live.Add(units.sum())
	s.mayOverflow()
}

func (s *step) mayOverflow() {
	if s.supply.Live.GTE(maxAmount) {
		s.excuses = append(s.excuses, types.ErrSupplyLimit)
	}
}

func (s *step) issue(holder string, expiry int64, amount math.Int) types.UnixRecord {
	s.credit(holder, book{expiry: amount})
	s.supply.Minted = s.supply.Minted.Add(amount)
	return record(expiry, amount)
}

// reference gives one message in five a reference, which is good only once.
func (s *step) reference(operation string) string {
	if !oneIn(s.r, 5) {
		return ""
	}
	reference := randomReference(s.r)
	if s.queryReceipt(operation, reference) != nil {
		s.refusals = append(s.refusals, types.ErrDuplicateReference, types.ErrReferenceConflict)
	}
	s.require("there is a receipt", func() bool { return s.queryReceipt(operation, reference) != nil })
	return reference
}

// grant plans one mint, with any of the ways to choose its lifetime.
func (s *step) grant() (row types.MintRow, amount math.Int, minted types.UnixRecord) {
	amount = randomAmount(s.r)
	if oneIn(s.r, 2000) {
		amount = maxAmount.Sub(amount)
	}
	row = types.MintRow{Recipient: s.anyone(), Amount: amount.String()}
	expiry, shorter := edgeAfter(s.denom, s.now, s.denom.TtlSeconds), 1+s.r.Int63n(s.denom.TtlSeconds)
	switch choice := s.r.Intn(100); {
	case choice < 25:
		row.TtlSeconds, expiry = shorter, s.place(secondAfter(s.now, shorter), false, false)
	case choice < 50:
		row.ExpiresAt, row.Exact = s.now.Unix()+shorter, oneIn(s.r, 10)
		expiry = s.place(row.ExpiresAt, true, row.Exact)
	case choice == 50, choice < 56 && s.denom.Controls.AllowPermanent:
		row.Permanent, expiry = true, never
		s.refuseIf(!s.denom.Controls.AllowPermanent, types.ErrControlDisabled)
	}
	return row, amount, s.issue(row.Recipient, expiry, amount)
}

func (s *step) mint() sdk.Msg {
	if !s.openAny(0, nil) {
		return nil
	}
	s.signInRole(types.RoleMinter)
	row, amount, minted := s.grant()
	s.needActive(s.sender, row.Recipient)
	s.response = &types.MsgMintResponse{Records: []types.UnixRecord{minted}}
	return &types.MsgMint{
		Sender: s.sender, Recipient: row.Recipient, Amount: sdk.NewCoin(s.denom.Name, amount),
		TtlSeconds: row.TtlSeconds, ExpiresAt: row.ExpiresAt, Permanent: row.Permanent, Exact: row.Exact,
		Reference: s.reference(types.OperationMint),
	}
}

func (s *step) mintBatch() sdk.Msg {
	if !s.openAny(0, nil) {
		return nil
	}
	s.signInRole(types.RoleMinter)
	msg := &types.MsgMintBatch{Sender: s.sender, Denom: s.denom.Name, Reference: s.reference(types.OperationMint)}
	response := &types.MsgMintBatchResponse{}
	recipients := []string{s.sender}
	for range 1 + s.r.Intn(8) {
		row, _, minted := s.grant()
		msg.Rows = append(msg.Rows, row)
		response.Records = append(response.Records, minted)
		recipients = append(recipients, row.Recipient)
	}
	s.needActive(recipients...)
	s.response = response
	return msg
}

func (s *step) buy() sdk.Msg {
	if !s.openAny(0, nil) {
		return nil
	}
	sale := s.querySale()
	if sale == nil {
		return nil
	}
	s.sender = s.anyone()
	recipient, lots, price := pick(s.r, s.sender, s.anyone()), 1+s.r.Int63n(50), pick(s.r, sale.Prices...)
	amount, cost := math.NewIntFromUint64(max(sale.PerUnits, 1)).MulRaw(lots), sdk.NewCoin(price.Denom, price.Amount.MulRaw(lots))
	expiry := edgeAfter(s.denom, s.now, s.denom.TtlSeconds)
	msg := &types.MsgBuy{
		Sender: s.sender, Recipient: recipient, Amount: sdk.NewCoin(s.denom.Name, amount),
		MaxPayment:   cost.AddAmount(math.NewInt(s.r.Int63n(3))),
		MinExpiresAt: s.minExpiry(expiry), Reference: s.reference(types.OperationBuy),
	}
	if oneIn(s.r, 30) && cost.Amount.GT(math.OneInt()) {
		msg.MaxPayment = cost.SubAmount(math.OneInt())
		s.refusals = append(s.refusals, types.ErrPriceTooHigh)
	}
	s.needActive(s.sender, recipient)
	s.excuses = append(s.excuses, banktypes.ErrSendDisabled)
	if s.sender != sale.Treasury {
		s.pay(cost)
	} else {
		s.refuseIf(s.querySpendable(cost.Denom).LT(cost.Amount), sdkerrors.ErrInsufficientFunds)
	}
	s.response = &types.MsgBuyResponse{Records: []types.UnixRecord{s.issue(recipient, expiry, amount)}, Paid: cost}
	return msg
}

// minExpiry is none, the earliest expiry in question, or a second too late.
func (s *step) minExpiry(earliest int64) int64 {
	switch choice := s.r.Intn(30); {
	case choice == 0 && earliest != never:
		s.refusals = append(s.refusals, types.ErrExpiresTooSoon)
		return earliest + 1
	case choice < 5:
		return earliest
	}
	return 0
}

// refund gives back what a burn took, less what has lapsed since.
func (s *step) refund(denom, holder string, burned book) sdk.Msg {
	s.open(denom)
	s.signInRole(types.RoleMinter)
	live, lapsed := book{}, book{}
	for expiry, amount := range burned {
		if expiry > s.now.Unix() {
			live[expiry] = amount
		} else {
			lapsed[expiry] = amount
		}
	}
	s.needActive(s.sender)
	if len(live) > 0 {
		s.needActive(holder)
	}
	s.credit(holder, live)
	s.supply.Burned = s.supply.Burned.Sub(live.sum())
	// The schedule may have changed since the burn.
	s.excuses = append(s.excuses, types.ErrRecordLimit)
	s.response = &types.MsgRefundResponse{Records: live.records(), Skipped: lapsed.records()}
	return &types.MsgRefund{
		Sender: s.sender, Recipient: holder, Denom: denom, Records: burned.records(), Reference: s.reference(types.OperationRefund),
	}
}

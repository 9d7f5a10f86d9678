package simulation

import (
	"fmt"
	"maps"
	"slices"
	"time"

	"cosmossdk.io/math"

	sdk "github.com/cosmos/cosmos-sdk/types"
	sdkerrors "github.com/cosmos/cosmos-sdk/types/errors"

	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

func isBurnable(d types.Denom) bool { return d.Controls.Burnable }

// requireHold predicts what a hold has after the message. Nil is a closed one.
func (s *step) requireHold(captor, id string, want book) {
	s.require(fmt.Sprintf("the hold %s has %v", id, want), func() bool {
		got := s.queryHold(captor, id)
		return got == nil && want == nil || got != nil && want != nil && maps.EqualFunc(toBook(got.Records), want, math.Int.Equal)
	})
}

// heldFor predicts how a result gives a holder's held units of some expiries.
func (s *step) heldFor(holder string, matches func(expiry int64) bool) string {
	sum := math.ZeroInt()
	for _, h := range s.queryHoldsOn(holder) {
		for expiry, amount := range toBook(h.Records) {
			if matches(expiry) {
				sum = sum.Add(amount)
			}
		}
	}
	return digitsOrEmpty(sum)
}

func digitsOrEmpty(amount math.Int) string {
	if amount.IsZero() {
		return ""
	}
	return amount.String()
}

// hold opens a hold or tops one up, from few enough ids to do both.
func (s *step) hold() sdk.Msg {
	if !s.openAny(0, isBurnable) {
		return nil
	}
	s.signInRole(types.RoleBurner)
	held := book{}
	row := types.HoldRow{
		Holder: s.holder(), Id: fmt.Sprint("job-", s.r.Intn(20)), TimeoutSeconds: 1 + s.r.Int63n(pick[int64](s.r, hour, 3*day)),
	}
	if open := s.queryHold(s.sender, row.Id); open != nil {
		row.Holder, held = open.Holder, toBook(open.Records)
		s.refuseIf(!open.Deadline.After(s.now), types.ErrHoldOverdue)
	}
	from := s.book(row.Holder)
	amount := s.spendable(from)
	expiries := from.expiries()
	if len(expiries) > 0 && oneIn(s.r, 4) {
		expiries = expiries[s.r.Intn(len(expiries)):]
		row.MinExpiresAt, row.SkipExpiring = expiries[0], true
	}
	taken := from.take(amount, expiries...)
	s.refuseIf(taken.sum().LT(amount), sdkerrors.ErrInsufficientFunds)
	s.needActive(s.sender, row.Holder)
	held.addAll(taken)
	row.Amount, s.supply.Held = amount.String(), s.supply.Held.Add(amount)
	s.requireHold(s.sender, row.Id, held)
	s.response = &types.MsgHoldResponse{Results: []types.HoldResult{{
		Status: types.RowDone, Records: taken.records(), Shortfall: "0", Held: held.records(),
		Deadline: secondAfter(s.now, row.TimeoutSeconds),
	}}}
	return &types.MsgHold{Sender: s.sender, Denom: s.denom.Name, Rows: []types.HoldRow{row}, Reference: s.reference(types.OperationHold)}
}

// anyHold opens a denom and picks one of its holds, if it has any.
func (s *step) anyHold() (types.Hold, bool) {
	if !s.openAny(0, isBurnable) {
		return types.Hold{}, false
	}
	holds := s.queryHolds()
	if len(holds) == 0 {
		return types.Hold{}, false
	}
	return pick(s.r, holds...), true
}

// giveBack predicts that a hold closes with these units left.
func (s *step) giveBack(h types.Hold, rest book) {
	s.book(h.Holder).addAll(rest)
	s.supply.Held = s.supply.Held.Sub(rest.sum())
	s.requireHold(h.Captor, h.Id, nil)
}

// capture burns live units, or covers usage with lapsed ones.
func (s *step) capture() sdk.Msg {
	h, found := s.anyHold()
	if !found {
		return nil
	}
	s.sender = h.Captor
	s.needRole(types.RoleBurner)
	s.needActive(s.sender)
	s.refuseIf(!h.Deadline.After(s.now), types.ErrHoldOverdue)
	live, lapsed, burned, covered := toBook(h.Records), toBook(h.Lapsed), book{}, book{}
	row, amount := types.CaptureRow{Id: h.Id, KeepOpen: !oneIn(s.r, 3)}, s.spendable(live)
	if len(lapsed) > 0 && oneIn(s.r, 2) {
		row.ExpiresAt = pick(s.r, lapsed.expiries()...)
		amount = s.spendable(book{row.ExpiresAt: lapsed[row.ExpiresAt]})
		covered = lapsed.take(amount, row.ExpiresAt)
	} else {
		burned = live.take(amount, live.expiries()...)
	}
	s.refuseIf(burned.sum().Add(covered.sum()).LT(amount), types.ErrHoldExceeded)
	s.destroy(h.Holder, burned)
	row.Amount, s.supply.Held = amount.String(), s.supply.Held.Sub(burned.sum())
	result := types.CaptureResult{
		Status: types.RowDone, Holder: h.Holder, Burned: burned.sum().String(), Covered: covered.sum().String(),
		Shortfall: "0", Records: burned.records(),
	}
	if row.KeepOpen {
		s.book(h.Holder)
		s.requireHold(h.Captor, h.Id, live)
	} else {
		s.giveBack(h, live)
		result.Released = live.records()
	}
	s.response = &types.MsgCaptureResponse{Results: []types.CaptureResult{result}}
	return &types.MsgCapture{
		Sender: s.sender, Denom: s.denom.Name, Rows: []types.CaptureRow{row}, Reference: s.reference(types.OperationCapture),
	}
}

// release must succeed whatever is frozen, paused or revoked.
func (s *step) release() sdk.Msg {
	h, found := s.anyHold()
	if !found {
		return nil
	}
	s.sender = pick(s.r, h.Captor, h.Captor, s.denom.Admin, s.anyone())
	couldBurn := s.denom.Admin != "" || slices.Contains(s.queryRoles(), types.RoleGrant{Role: types.RoleBurner, Address: h.Captor})
	capturable := h.Deadline.After(s.now) && isBurnable(s.denom) && couldBurn
	s.refuseIf(s.sender != h.Captor && s.sender != s.denom.Admin && capturable, sdkerrors.ErrUnauthorized)
	rest := toBook(h.Records)
	s.giveBack(h, rest)
	s.response = &types.MsgReleaseResponse{
		Results: []types.ReleaseResult{{Status: types.RowDone, Holder: h.Holder, Records: rest.records()}},
	}
	return &types.MsgRelease{Sender: s.sender, Denom: s.denom.Name, Rows: []types.ReleaseRow{{Id: h.Id, Captor: h.Captor}}}
}

// extend leaves the supply as it was.
func (s *step) extend() sdk.Msg {
	if !s.openAny(0, nil) {
		return nil
	}
	s.signInRole(types.RoleMinter)
	s.needActive(s.sender)
	row := types.ExtendRow{Holder: s.holder(), ExpiresAt: s.now.Add(time.Second).Unix() + s.r.Int63n(s.denom.TtlSeconds)}
	from, moved, result := s.book(row.Holder), book{}, types.ExtendResult{}
	for _, expiry := range from.expiries() {
		if expiry < row.ExpiresAt {
			moved.addAll(from.take(from[expiry], expiry))
		}
	}
	s.refuseIf(len(moved) == 0, types.ErrNothingToExtend)
	if len(moved) > 0 {
		held, lasting := s.heldFor(row.Holder, func(expiry int64) bool { return expiry < row.ExpiresAt }), digitsOrEmpty(from.sum())
		to := book{s.place(row.ExpiresAt, true, false): moved.sum()}
		from.addAll(to)
		s.needActive(row.Holder)
		s.mayOverflow()
		result = types.ExtendResult{Moved: moved.records(), Records: to.records(), Held: held, Lasting: lasting}
	}
	s.response = &types.MsgExtendResponse{Results: []types.ExtendResult{result}}
	return &types.MsgExtend{
		Sender: s.sender, Denom: s.denom.Name, Rows: []types.ExtendRow{row}, Reference: s.reference(types.OperationExtend),
	}
}

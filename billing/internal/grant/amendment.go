package grant

import (
	"context"
	"database/sql"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	sdk "github.com/cosmos/cosmos-sdk/types"
	"github.com/holiman/uint256"

	"github.com/timebucket/ephemeral/billing/internal/store"
	"github.com/timebucket/ephemeral/x/ephemeral/client"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// A grant, and the kinds of amendment.
const (
	kindGrant     = "grant"
	kindVoid      = "void"
	kindExtension = "extension"
)

// amendment is a void or an extension. Its row is written with its first ticket, and
// as for a grant, a new ticket replaces only one that is proved dead. Nothing sends
// it again but its caller, since the customer's tab must be settled first.
type amendment struct {
	reference, denom, address, kind string
	// subject is the reference of the grant that is voided, or the extension's name.
	subject string
	asked   Lifetime

	state    State
	revision int64
	ticket   string
	// These are what it took or moved, the expiry that an extension gave, and when.
	amount             uint256.Int
	expiry, height, at int64
}

func selectAmendments(ctx context.Context, q store.Querier, where string, args ...any) ([]amendment, error) {
	return store.Select(ctx, q, func(row *sql.Rows) (a amendment, err error) {
		err = row.Scan(&a.reference, &a.denom, &a.address, &a.kind, &a.subject, &a.asked.TTL, &a.asked.End,
			&a.state, &a.revision, &a.ticket, &a.amount, &a.expiry, &a.height, &a.at)
		return a, err
	}, `SELECT * FROM amendments WHERE `+where+` ORDER BY height`, args...)
}

// readAmendment gives the row with a's reference or, if there is none, a as one that has not landed.
func readAmendment(ctx context.Context, q store.Querier, a amendment) (amendment, error) {
	stored, err := selectAmendments(ctx, q, `reference = $1`, a.reference)
	a.state = Missed
	if len(stored) == 0 {
		return a, err
	}
	if stored[0].state == Missed {
		stored[0].asked = a.asked
	}
	return stored[0], err
}

// save writes the row, unless another sender has changed it.
func (a *amendment) save(ctx context.Context, db *store.DB) error {
	err := db.WriteRows(ctx, func(tx *sql.Tx) error {
		return changeOne(tx.ExecContext(ctx, `INSERT INTO amendments VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12, $13, $14)
			ON CONFLICT (reference) DO UPDATE SET ttl = $6, expires_at = $7, state = $8, revision = $9, ticket = $10,
			amount = $11, expiry = $12, height = $13, at = $14 WHERE amendments.revision + 1 = $9`,
			a.reference, a.denom, a.address, a.kind, a.subject, a.asked.TTL, a.asked.End,
			string(a.state), a.revision+1, a.ticket, a.amount.Dec(), a.expiry, a.height, a.at))
	})
	if err == nil {
		a.revision++
	}
	return err
}

// amend sends the message of an amendment that has not landed, and has no live ticket.
func (s *Sender) amend(ctx context.Context, a *amendment, msg sdk.Msg) error {
	result, err := s.chain.Do(ctx, client.Operation{Msgs: []sdk.Msg{msg}, Record: func(ticket client.Ticket) error {
		a.state, a.ticket, a.at = Pending, ticketOf(ticket, 0), time.Now().Unix()
		return a.save(ctx, s.db)
	}})
	switch {
	case result.Status == client.Landed:
		return s.landAmendment(ctx, a, result)
	case result.Status == client.Unknown, errors.Is(err, errTaken):
		return err
	case errors.Is(err, types.ErrNothingToExtend):
		a.state, a.ticket, a.amount, a.expiry, a.height = Landed, "", uint256.Int{}, 0, 0
		return a.save(ctx, s.db)
	case errors.Is(err, types.ErrReferenceConflict):
		err = ErrConflict
	case result.Rejection != nil && isCallersFault(result.Rejection):
		err = fmt.Errorf("%w: %s", ErrRefused, reasonOf(result.Rejection))
	}
	if a.state == Pending {
		a.state, a.ticket = Missed, ""
		err = errors.Join(err, a.save(ctx, s.db))
	}
	return err
}

func (s *Sender) landAmendment(ctx context.Context, a *amendment, result client.Result) error {
	if len(result.Receipts) > 0 {
		return s.landAmendmentBy(ctx, a, result.Receipts[0])
	}
	if result.Repeat {
		return s.landAmendmentByReceipt(ctx, a)
	}
	var changed []types.UnixRecord
	switch response := result.Responses[0].(type) {
	case *types.MsgBurnFromResponse:
		for _, row := range response.Results {
			changed = append(changed, row.Records...)
		}
	case *types.MsgExtendResponse:
		changed = response.Results[0].Records
		a.expiry = changed[0].ExpiresAt
	}
	a.amount.Clear()
	for _, record := range changed {
		amount, err := uint256.FromDecimal(record.Amount)
		if err != nil {
			return err
		}
		a.amount.Add(&a.amount, amount)
	}
	a.state, a.ticket, a.height = Landed, "", result.Height
	return a.save(ctx, s.db)
}

// landAmendmentByReceipt records one that the chain has under this key, or returns errNoReceipt.
func (s *Sender) landAmendmentByReceipt(ctx context.Context, a *amendment) error {
	operation := types.OperationBurn
	if a.kind == kindExtension {
		operation = types.OperationExtend
	}
	receipt, err := s.receipt(ctx, s.chain.Address(), a.denom, operation, a.reference)
	if err != nil {
		return err
	}
	return s.landAmendmentBy(ctx, a, receipt)
}

func (s *Sender) landAmendmentBy(ctx context.Context, a *amendment, receipt types.Receipt) (err error) {
	if a.kind == kindExtension {
		a.expiry, err = s.askedExpiry(a.denom, a.asked, receipt)
	}
	if err := errors.Join(err, a.amount.SetFromDecimal(receipt.Amount)); err != nil {
		return err
	}
	a.state, a.ticket, a.height, a.at = Landed, "", receipt.Height, receipt.UsedAt.Unix()
	return a.save(ctx, s.db)
}

// concludeAmendments learns what became of some that are pending, and sends nothing.
func (s *Sender) concludeAmendments(ctx context.Context, where string, args ...any) error {
	pending, err := selectAmendments(ctx, s.db, `state = 'pending' AND `+where, args...)
	if err != nil {
		return err
	}
	for _, a := range pending {
		if err := s.concludeAmendment(ctx, &a); err != nil && !errors.Is(err, errTaken) {
			return fmt.Errorf("the %s %s: %w", a.kind, a.reference, err)
		}
	}
	return nil
}

func (s *Sender) concludeAmendment(ctx context.Context, a *amendment) error {
	var ticket client.Ticket
	if err := json.Unmarshal([]byte(a.ticket), &ticket); err != nil {
		return err
	}
	result, err := s.chain.Settle(ctx, ticket)
	switch result.Status {
	case client.Landed:
		return s.landAmendment(ctx, a, result)
	case client.Refused:
		a.state, a.ticket = Missed, ""
		return a.save(ctx, s.db)
	}
	return err
}

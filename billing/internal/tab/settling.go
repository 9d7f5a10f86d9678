package tab

import (
	"context"
	"crypto/rand"
	"database/sql"
	"encoding/json"
	"errors"
	"strconv"
	"strings"

	"github.com/timebucket/ephemeral/billing/internal/store"
	"github.com/timebucket/ephemeral/x/ephemeral/client"
)

// settling is a denom's one row of that table.
type settling struct {
	id string
	// landed counts the debits, and signers are the keys that have sent any.
	landed  int64
	signers []string
	pending *batch
}

// batch is a transaction of debits, from its plan until its outcome is in the
// tabs. Each of its tabs has its own part.
type batch struct {
	// Attempt is random, since a batch that never lands leaves its number to the next.
	Attempt   string   `json:"attempt"`
	Number    int64    `json:"number"`
	Signer    string   `json:"signer"`
	PlannedAt int64    `json:"planned_at"`
	Addresses []string `json:"addresses"`
	// Burns is false if it only releases and renews holds. It then uses no number.
	Burns bool `json:"burns"`
	// Ticket is that of the only transaction that may be alive, if one was signed.
	Ticket client.Ticket `json:"ticket"`
}

// identify returns the database's id for a denom, which it makes the first time.
func identify(ctx context.Context, db *store.DB, denom string) (id string, err error) {
	err = db.WriteRows(ctx, func(tx *sql.Tx) error {
		return tx.QueryRowContext(ctx, `INSERT INTO settling VALUES ($1, $2, 0, '', '')
			ON CONFLICT (denom) DO UPDATE SET denom = excluded.denom RETURNING id`, denom, rand.Text()[:12]).Scan(&id)
	})
	return id, err
}

// DebitPrefix starts the reference of each debit that settles a tab of this
// database. It is empty if the denom has never had one.
func DebitPrefix(ctx context.Context, q store.Querier, denom string) (string, error) {
	var id string
	err := q.QueryRowContext(ctx, `SELECT id FROM settling WHERE denom = $1`, denom).Scan(&id)
	if errors.Is(err, sql.ErrNoRows) {
		return "", nil
	}
	return holdPrefix(id), err
}

func debitReference(id string, number int64) string {
	return holdPrefix(id) + strconv.FormatInt(number, 10)
}

func (l *Ledger) reference(number int64) string { return debitReference(l.id, number) }

func readSettling(ctx context.Context, q store.Querier, denom, forUpdate string) (s settling, err error) {
	var signers, pending string
	err = q.QueryRowContext(ctx, `SELECT id, landed, signers, pending FROM settling WHERE denom = $1`+forUpdate, denom).
		Scan(&s.id, &s.landed, &signers, &pending)
	s.signers = strings.Fields(signers)
	if err == nil && pending != "" {
		err = json.Unmarshal([]byte(pending), &s.pending)
	}
	return s, err
}

// errTaken means that another replica has got to the settling first.
var errTaken = errors.New("another replica is settling")

// editSettling changes the row, if it still has the count and the batch that the caller saw.
func (l *Ledger) editSettling(ctx context.Context, landed int64, pending *batch, work func(*editor, *settling) error) error {
	return l.edit(ctx, func(e *editor) error {
		s, err := readSettling(e.ctx, e, e.denom, e.forUpdate)
		if err != nil {
			return err
		}
		if s.landed != landed || s.pending.identity() != pending.identity() {
			return errTaken
		}
		if err := work(e, &s); err != nil {
			return err
		}
		var encoded []byte
		if s.pending != nil {
			encoded, err = json.Marshal(s.pending)
			if err != nil {
				return err
			}
		}
		_, err = e.ExecContext(e.ctx, `UPDATE settling SET landed = $2, signers = $3, pending = $4 WHERE denom = $1`,
			e.denom, s.landed, strings.Join(s.signers, " "), string(encoded))
		return err
	})
}

// editBatch is editSettling for a batch that should still be pending.
func (l *Ledger) editBatch(ctx context.Context, b *batch, work func(*editor, *settling) error) error {
	return l.editSettling(ctx, b.Number-1, b, work)
}

func (b *batch) identity() string {
	if b == nil {
		return ""
	}
	return b.Attempt + b.Ticket.TxHash
}

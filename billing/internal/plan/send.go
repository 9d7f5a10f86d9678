package plan

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"strings"

	sdk "github.com/cosmos/cosmos-sdk/types"

	"github.com/timebucket/ephemeral/x/ephemeral/client"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// errTaken means that another runner has moved a grant on since it was read.
var errTaken = errors.New("another runner has the grant")

// send takes a pending grant to its end, or returns why it is still pending.
//
// A transaction leaves only after its ticket has replaced, in the grant's row,
// one that this runner has proved dead. So at most one is ever alive, however
// many runners there are and however long ago the chain forgot the reference.
func (r *Runner) send(ctx context.Context, g *Grant, now int64) error {
	if g.ticket != "" {
		var ticket client.Ticket
		if err := json.Unmarshal([]byte(g.ticket), &ticket); err != nil {
			return err
		}
		switch result, err := r.chain.Settle(ctx, ticket); result.Status {
		case client.Landed:
			return r.land(ctx, g, result)
		case client.Unknown:
			// A receipt proves that it landed. The lack of one proves nothing.
			if r.landByReceipt(ctx, g) != nil {
				return err
			}
			return nil
		}
	}
	signer := r.chain.Address()
	switch {
	case now >= g.End:
		return r.miss(ctx, g, "its period ended first")
	case g.signer != "" && g.signer != signer:
		return fmt.Errorf("it was first signed by %s, and only that key may try again", g.signer)
	}
	result, err := r.chain.Do(ctx, client.Operation{Msgs: []sdk.Msg{g.message(signer)}, Record: func(ticket client.Ticket) error {
		text, err := json.Marshal(ticket)
		if err == nil {
			err = r.update(ctx, g, `signer = $3, ticket = $4`, signer, string(text))
		}
		if err == nil {
			g.ticket = string(text)
		}
		return err
	}})
	switch {
	case err == nil:
		g.signer = signer
		return r.land(ctx, g, result)
	case errors.Is(err, types.ErrReferenceConflict):
		return r.miss(ctx, g, "the chain has a different grant for this plan and period, which this database did not make")
	}
	return err
}

func (r *Runner) land(ctx context.Context, g *Grant, result client.Result) error {
	if result.Repeat {
		return r.landByReceipt(ctx, g)
	}
	for _, response := range result.Responses {
		if minted, ok := response.(*types.MsgMintResponse); ok && len(minted.Records) == 1 {
			return r.landAt(ctx, g, minted.Records[0].ExpiresAt, result.Ticket.TxHash)
		}
	}
	return fmt.Errorf("transaction %s shows no record for the mint", result.Ticket.TxHash)
}

// landByReceipt records a grant whose transaction is not at hand. If the node has
// dropped its block too, the period's end stands for its expiry.
func (r *Runner) landByReceipt(ctx context.Context, g *Grant) error {
	found, err := r.chain.Query().Reference(ctx, &types.QueryReferenceRequest{Signer: g.signer, Denom: g.Denom, Operation: "mint", Reference: g.Reference})
	if err != nil {
		return err
	}
	if found.Receipt == nil {
		return errors.New("the chain has no receipt for it")
	}
	block, err := r.chain.RPC().BlockResults(ctx, &found.Receipt.Height)
	if errors.Is(err, client.ErrNoAnswer) || ctx.Err() != nil {
		return errors.Join(err, ctx.Err())
	} else if err != nil {
		return r.landAt(ctx, g, g.End, "")
	}
	for _, tx := range block.TxsResults {
		for _, event := range tx.Events {
			has := func(key, value string) bool { return client.Attribute(event, key) == value }
			if event.Type == types.EventTypeMint && has(types.AttributeKeyReference, g.Reference) && has(types.AttributeKeyDenom, g.Denom) && has(types.AttributeKeySender, g.signer) {
				if records, err := client.ParseRecords(client.Attribute(event, types.AttributeKeyRecords)); err == nil && len(records) == 1 {
					return r.landAt(ctx, g, records[0].ExpiresAt, "")
				}
			}
		}
	}
	return fmt.Errorf("block %d does not show the mint that its receipt names", found.Receipt.Height)
}

func (r *Runner) landAt(ctx context.Context, g *Grant, expiry int64, txHash string) error {
	err := r.update(ctx, g, `state = 'landed', expiry = $3, tx_hash = $4, problem = ''`, expiry, txHash)
	if err == nil {
		r.about(g).Info("granted", "rollover", g.RolledFrom != 0, "seconds_late", expiry-g.End, "txhash", txHash)
	}
	return err
}

func (r *Runner) miss(ctx context.Context, g *Grant, why string) error {
	if g.Problem != "" {
		why += ", after: " + g.Problem
	}
	err := r.update(ctx, g, `state = 'missed', problem = $3`, why)
	if err == nil {
		r.about(g).Error("a grant was missed", "error", why)
	}
	return err
}

// noteProblem shows why a grant is pending, in its row and once in the log.
func (r *Runner) noteProblem(ctx context.Context, g *Grant, problem error) {
	// PostgreSQL takes neither invalid UTF-8 nor NUL.
	text := strings.ToValidUTF8(strings.ReplaceAll(problem.Error(), "\x00", ""), "")
	if text == g.Problem {
		return
	}
	if err := r.update(ctx, g, `problem = $3`, text); !errors.Is(err, errTaken) {
		r.about(g).Error("cannot grant yet", "error", errors.Join(problem, err).Error())
	}
}

// update changes a grant's row if it is as this runner last saw it. The values are $3 and on.
func (r *Runner) update(ctx context.Context, g *Grant, set string, values ...any) error {
	// SQLite makes rival writers sleep and poll, which is far slower than taking turns.
	r.writing.Lock()
	defer r.writing.Unlock()
	result, err := r.db.ExecContext(ctx, `UPDATE grants SET `+set+` WHERE reference = $1 AND ticket = $2 AND state = 'pending'`,
		append([]any{g.Reference, g.ticket}, values...)...)
	if err != nil {
		return err
	}
	changed, err := result.RowsAffected()
	if err == nil && changed == 0 {
		return errTaken
	}
	return err
}

package grant

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"regexp"
	"strings"

	abci "github.com/cometbft/cometbft/abci/types"
	sdk "github.com/cosmos/cosmos-sdk/types"
	sdkerrors "github.com/cosmos/cosmos-sdk/types/errors"

	"github.com/timebucket/ephemeral/x/ephemeral/client"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

const problemConflict = "the chain has a different grant under its reference, which this database did not make"

// send moves a pending grant on, or returns why it cannot.
//
// A transaction leaves only after its ticket has replaced, in the grant's row, one
// that this sender has proved dead. So at most one is ever alive, however many
// senders there are and however long ago the chain forgot the reference.
func (s *Sender) send(g Grant) (Grant, error) {
	if g.ticket != "" {
		result, err := s.settle(g)
		if result.Status == client.Landed {
			err = s.land([]*Grant{&g}, result)
		}
		if result.Status != client.Refused {
			return g, err
		}
	}
	// A reference guards only its own key, and a restored row may not know of that key's last try.
	if g.signer != "" && g.signer != s.chain.Address() {
		if err := s.landByReceipt(&g); !errors.Is(err, errNoReceipt) {
			return g, err
		}
	}
	return s.submit(s.ctx, s.mints, g, "")
}

// rowTicket is a group's ticket as one of its rows keeps it, with only that row's reference.
type rowTicket struct {
	client.Ticket
	// Index is that of the row's message in the group.
	Index int `json:"index,omitempty"`
}

func ticketOf(group client.Ticket, index int) string {
	receipts := *group.Receipts
	receipts.References = receipts.References[index : index+1]
	group.Receipts = &receipts
	text, _ := json.Marshal(rowTicket{group, index}) // It has only strings and numbers.
	return string(text)
}

// settle learns what became of a grant's ticket. The rows of a group land together
// or not at all, so those that ask together share one answer.
func (s *Sender) settle(g Grant) (client.Result, error) {
	var ticket rowTicket
	if err := json.Unmarshal([]byte(g.ticket), &ticket); err != nil {
		return client.Result{}, err
	}
	// Release 2's tickets name no receipts.
	ticket.Receipts = cmp.Or(ticket.Receipts, &client.Receipts{References: client.ReferencesOf(g.message(g.signer))})
	shared, err, _ := s.settling.Do(fmt.Sprint(ticket.TxHash, " ", ticket.First), func() (any, error) {
		return s.chain.Settle(s.ctx, ticket.Ticket)
	})
	result := shared.(client.Result)
	if len(result.Responses) > 0 {
		result.Responses = result.Responses[ticket.Index : ticket.Index+1]
	}
	return result, err
}

// mintAll sends a group as one operation. If the chain refuses that, it finds the grants that are at fault.
func (s *Sender) mintAll(jobs []*job, mayGuess bool) {
	signer := s.chain.Address()
	grants, msgs := make([]*Grant, len(jobs)), make([]sdk.Msg, len(jobs))
	for i, j := range jobs {
		grants[i], msgs[i] = j.Grant, j.message(signer)
	}
	op := client.Operation{Msgs: msgs, Record: func(ticket client.Ticket) error {
		return s.update(grants, func(i int, g *Grant) { g.signer, g.ticket = signer, ticketOf(ticket, i) })
	}}
	if mayGuess {
		op.Gas = s.guessGas(msgs)
	}
	result, err := s.chain.Do(s.ctx, op)
	switch {
	case result.Status == client.Landed:
		for _, g := range grants {
			g.signer = signer
		}
		err = s.land(grants, result)
	case result.Rejection != nil && len(jobs) > 1:
		// Halves keep the good grants together, and a group too large for a block comes to fit.
		s.running.Go(func() { s.mintAll(jobs[:len(jobs)/2], false) })
		s.mintAll(jobs[len(jobs)/2:], false)
		return
	case result.Rejection != nil:
		err = s.concludeRefused(grants[0], result.Rejection)
	}
	for _, j := range jobs {
		j.done <- err
	}
}

// guessGas simulates a sample of a large group, since simulating all of it is a
// quarter of a grant's cost. It gives zero, which has the client simulate, for any other.
func (s *Sender) guessGas(msgs []sdk.Msg) uint64 {
	const sample, margin = 20, 1.3
	if len(msgs) < 3*sample {
		return 0
	}
	used, err := s.chain.Simulate(s.ctx, msgs[:sample]...)
	if err != nil {
		return 0
	}
	return uint64(float64(used) / sample * float64(len(msgs)) * margin)
}

func (s *Sender) land(grants []*Grant, result client.Result) error {
	if result.Repeat {
		for _, g := range grants {
			if err := s.landByReceipt(g); err != nil {
				return err
			}
		}
		return nil
	}
	expiries := make([]int64, len(grants))
	for i, response := range result.Responses {
		minted, ok := response.(*types.MsgMintResponse)
		if !ok || len(minted.Records) != 1 {
			return fmt.Errorf("transaction %s shows no record for a mint", result.Ticket.TxHash)
		}
		expiries[i] = minted.Records[0].ExpiresAt
	}
	return s.markLanded(grants, expiries, result.Height, result.Ticket.TxHash)
}

func (s *Sender) markLanded(grants []*Grant, expiries []int64, height int64, txHash string) error {
	err := s.update(grants, func(i int, g *Grant) {
		g.State, g.Expiry, g.Height, g.TxHash, g.Problem, g.ticket = Landed, expiries[i], height, txHash, "", ""
	})
	for _, g := range grants {
		if err == nil && g.Plan != "" {
			s.about(g).Info("granted", "rollover", g.RolledFrom != 0, "seconds_late", g.Expiry-g.End, "txhash", txHash)
		}
	}
	return err
}

var errNoReceipt = errors.New("the chain has no receipt for it")

// receipt gives the chain's, or errNoReceipt.
func (s *Sender) receipt(ctx context.Context, signer, denom, operation, reference string) (types.Receipt, error) {
	found, err := s.chain.Query().Reference(ctx, &types.QueryReferenceRequest{
		Signer: signer, Denom: denom, Operation: operation, Reference: reference,
	})
	if err != nil || found.Receipt == nil {
		return types.Receipt{}, cmp.Or(err, errNoReceipt)
	}
	return *found.Receipt, nil
}

// landByReceipt records a grant whose transaction is not at hand.
func (s *Sender) landByReceipt(g *Grant) error {
	receipt, err := s.receipt(s.ctx, g.signer, g.Denom, types.OperationMint, g.Reference)
	if err != nil {
		return err
	}
	if receipt.Amount != g.Amount.Dec() {
		return s.miss(g, problemConflict)
	}
	expiry, err := s.expiryOf(g, receipt)
	if err != nil {
		return err
	}
	return s.markLanded([]*Grant{g}, []int64{expiry}, receipt.Height, "")
}

// expiryOf reads a mint's expiry from its block. If the node has dropped that, what was asked for stands for it.
func (s *Sender) expiryOf(g *Grant, receipt types.Receipt) (int64, error) {
	block, err := s.chain.RPC().BlockResults(s.ctx, &receipt.Height)
	switch {
	case errors.Is(err, client.ErrNoAnswer) || s.ctx.Err() != nil:
		return 0, cmp.Or(err, s.ctx.Err())
	case err != nil:
		return s.askedExpiry(g.Denom, g.Lifetime, receipt)
	}
	for _, tx := range block.TxsResults {
		for _, event := range tx.Events {
			if !g.isMintedBy(event) {
				continue
			}
			records, err := client.ParseRecords(client.Attribute(event, types.AttributeKeyRecords))
			if err == nil && len(records) == 1 {
				return records[0].ExpiresAt, nil
			}
		}
	}
	return 0, fmt.Errorf("block %d does not show the mint that its receipt names", receipt.Height)
}

func (s *Sender) askedExpiry(denom string, asked Lifetime, receipt types.Receipt) (int64, error) {
	found, err := s.chain.Query().Denom(s.ctx, &types.QueryDenomRequest{Denom: denom})
	if err != nil {
		return 0, err
	}
	return cmp.Or(asked.End, receipt.UsedAt.Unix()+cmp.Or(asked.TTL, found.Denom.TtlSeconds)), nil
}

func (g *Grant) isMintedBy(event abci.Event) bool {
	has := func(key, value string) bool { return client.Attribute(event, key) == value }
	return event.Type == types.EventTypeMint && has(types.AttributeKeyReference, g.Reference) &&
		has(types.AttributeKeyDenom, g.Denom) && has(types.AttributeKeySender, g.signer)
}

// concludeRefused tells a caller of a refusal that is their grant's fault. A plan's
// grant has nobody to tell, and is tried for as long as its period lasts.
func (s *Sender) concludeRefused(g *Grant, refusal *client.ChainError) error {
	switch {
	case errors.Is(refusal, types.ErrReferenceConflict):
		return s.miss(g, problemConflict)
	case g.Plan == "" && g.Expiry == 0 && isCallersFault(refusal):
		return s.miss(g, reasonOf(refusal))
	}
	denom, err := s.chain.Query().Denom(s.ctx, &types.QueryDenomRequest{Denom: g.Denom})
	if end := cmp.Or(g.Expiry, g.End); err != nil || end == 0 || denom.AsOf.Unix() < end {
		return refusal
	}
	if g.Problem == "" {
		return s.miss(g, "its period ended first")
	}
	return s.miss(g, "its period ended first, after: "+g.Problem)
}

// isCallersFault leaves out the refusals of the transaction as a whole, such as for its fee.
func isCallersFault(refusal *client.ChainError) bool {
	isOfMessage := strings.Contains(refusal.Log, "message index")
	return isOfMessage && !errors.Is(refusal, sdkerrors.ErrOutOfGas)
}

// framing is what the SDK puts around a module's reason.
var framing = regexp.MustCompile(`^.*?message index: \d+: | \[[^\]]*\.go:\d+\]| with gas used: '\d+'`)

func reasonOf(refusal *client.ChainError) string {
	return storable(framing.ReplaceAllString(refusal.Log, ""))
}

// storable is for PostgreSQL, which takes neither invalid UTF-8 nor NUL.
func storable(text string) string {
	return strings.ToValidUTF8(strings.ReplaceAll(text, "\x00", ""), "")
}

func (s *Sender) miss(g *Grant, why string) error {
	err := s.update([]*Grant{g}, func(_ int, g *Grant) { g.State, g.Problem, g.Expiry, g.ticket = Missed, why, 0, "" })
	if err == nil && g.Plan != "" {
		s.about(g).Error("a grant was missed", "error", why)
	}
	return err
}

// noteProblem shows why a grant is pending, in its row and once in the log. It
// leaves the revision alone, so that a sender who fails does not upset one who can.
func (s *Sender) noteProblem(g Grant, problem error) {
	text := storable(problem.Error())
	err := changeOne(s.db.ExecContext(s.ctx, `UPDATE grants SET problem = $2 WHERE reference = $1 AND state = 'pending' AND problem <> $2`,
		g.Reference, text))
	if !errors.Is(err, errTaken) {
		s.about(&g).Error("cannot grant yet", "error", errors.Join(problem, err).Error())
	}
}

func (s *Sender) about(g *Grant) *slog.Logger {
	return s.log.With("grant", g.Name, "address", g.Address, "amount", g.Amount.Dec())
}

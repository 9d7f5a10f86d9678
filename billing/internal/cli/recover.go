package cli

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"time"

	sdk "github.com/cosmos/cosmos-sdk/types"
	"github.com/cosmos/cosmos-sdk/types/bech32"
	"github.com/spf13/cobra"

	"github.com/timebucket/ephemeral/billing/internal/books"
	"github.com/timebucket/ephemeral/billing/internal/follower"
	"github.com/timebucket/ephemeral/billing/internal/grant"
	"github.com/timebucket/ephemeral/billing/internal/statement"
	"github.com/timebucket/ephemeral/billing/internal/store"
	"github.com/timebucket/ephemeral/billing/internal/tab"
	"github.com/timebucket/ephemeral/x/ephemeral/client"
)

func init() { commands = append(commands, newRecoverCmd) }

func newRecoverCmd(e *env) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "recover",
		Short: "Bring the database and the node together, after they were restored from different times",
		Long: `Bring the database and the node together, after they were restored from different times.

It sets the debits that the database lacks against what customers owe, and lists the grants that it lacks.
It makes again the grants, debits, voids and extensions that the node lacks. Nothing is granted or charged twice.`,
		Args: cobra.NoArgs,
	}
	from := cmd.Flags().String("from", "", "The `KEY` that mints and burns (default the one that last did)")
	cmd.RunE = e.withStore(func(cmd *cobra.Command, _ []string, db *store.DB) error {
		chain, err := e.connect(cmd, "")
		if err != nil {
			return err
		}
		r := recovery{env: e, cmd: cmd, db: db, chain: chain, books: e.reportingFollower(cmd, db, chain), from: *from}
		return r.run(cmd.Context())
	})
	return cmd
}

type recovery struct {
	*env
	cmd   *cobra.Command
	db    *store.DB
	chain *client.Client
	books *follower.Follower
	from  string
}

func (r *recovery) run(ctx context.Context) error {
	denoms, err := books.Served(ctx, r.db)
	if err != nil {
		return err
	}
	if err := r.mendBooks(ctx, denoms); err != nil {
		return err
	}
	for _, denom := range denoms {
		if err := r.mendDenom(ctx, denom); err != nil {
			return fmt.Errorf("%s: %w", denom, err)
		}
	}
	r.cmd.Println("The database and the node agree.")
	return nil
}

// mendBooks keeps as much of the history as the node shares.
func (r *recovery) mendBooks(ctx context.Context, denoms []string) error {
	err := r.books.CatchUp(ctx)
	if errors.Is(err, follower.ErrDiverged) {
		r.cmd.Println("The node has lost blocks that the database had read.")
		err = r.rewind(ctx, denoms)
	}
	if errors.Is(err, books.ErrTooEarly) || errors.Is(err, follower.ErrPruned) {
		return reindex(r.cmd, r.db, r.books, 0)
	}
	return err
}

// rewind gives books.ErrTooEarly unless the books then agree with the node.
func (r *recovery) rewind(ctx context.Context, denoms []string) error {
	if err := r.checkSameChain(ctx); err != nil {
		return err
	}
	if err := r.books.Rewind(ctx); err != nil {
		return err
	}
	if err := r.books.CatchUp(ctx); err != nil {
		return err
	}
	for _, denom := range denoms {
		err := statement.ProveSupply(ctx, r.db, r.chain, denom)
		if errors.Is(err, statement.ErrMismatch) {
			return books.ErrTooEarly
		}
		if err != nil {
			return err
		}
	}
	return nil
}

var errOtherChain = errors.New("name the right node with --node, or run `ephemeral-billing reindex` to follow this one")

func (r *recovery) checkSameChain(ctx context.Context) error {
	cursor, err := books.ReadCursor(ctx, r.db)
	if err != nil {
		return err
	}
	node, err := r.chain.RPC().Status(ctx)
	switch {
	case err != nil:
		return err
	case node.NodeInfo.Network != cursor.ChainID:
		return fmt.Errorf("the database is of the chain %s, and the node of %s: %w", cursor.ChainID, node.NodeInfo.Network, errOtherChain)
	case node.SyncInfo.CatchingUp:
		return errors.New("the node is still syncing, and may yet get the blocks that it lacks")
	}
	return nil
}

func (r *recovery) mendDenom(ctx context.Context, denom string) error {
	gaps, err := grant.FindGaps(ctx, r.db, r.books, denom)
	if err != nil {
		return err
	}
	if err := grant.RecordUnknown(ctx, r.db, denom, gaps.Unknown); err != nil {
		return err
	}
	r.listUnknown(gaps.Unknown)
	signer := r.chain
	if len(gaps.Lost) > 0 {
		signer, err = r.connectSigner(ctx, denom)
	}
	if err != nil {
		return err
	}
	sender := grant.NewSender(r.db, signer, r.logger())
	defer sender.Close()
	// The grants come first, since the debits and the voids take from them.
	if err := r.regrant(ctx, sender, gaps.Lost); err != nil {
		return err
	}
	ledger, err := tab.Open(ctx, tab.Config{DB: r.db, Chain: signer, Denom: denom, Log: slog.New(slog.DiscardHandler)})
	if err != nil {
		return err
	}
	defer ledger.Abandon()
	debits, err := ledger.Recover(ctx)
	r.listDebits(denom, debits)
	if err != nil {
		return err
	}
	redone, err := grant.Desk{Sender: sender, Ledger: ledger, Books: r.books}.Redo(ctx, gaps.Lost)
	for _, one := range redone {
		r.cmd.Printf("Made the %s %q of %s again: it was of %s, and is of %s.\n", one.Kind, one.Name, one.Address, one.Was.Dec(),
			one.Is.Dec())
	}
	return err
}

// connectSigner finds the key that made the denom's last grant, unless --from names one.
func (r *recovery) connectSigner(ctx context.Context, denom string) (*client.Client, error) {
	if r.from != "" {
		return r.connect(r.cmd, r.from)
	}
	address, err := grant.LastSigner(ctx, r.db, denom)
	if err != nil {
		return nil, err
	}
	config, err := r.clientConfig(address)
	if err == nil {
		config.Key, err = keyNameOf(config, address)
	}
	if err != nil {
		return nil, fmt.Errorf("the node lacks some grants, so name a key that can make them with --from: %w", err)
	}
	return client.New(ctx, config)
}

func keyNameOf(config client.Config, address string) (string, error) {
	_, raw, err := bech32.DecodeAndConvert(address)
	if err != nil {
		return "", err
	}
	record, err := config.Keyring.KeyByAddress(sdk.AccAddress(raw))
	if err != nil {
		return "", err
	}
	return record.Name, nil
}

func (r *recovery) listUnknown(unknown []books.NamedEntry) {
	for _, e := range unknown {
		r.cmd.Printf("The database lacked a %s of %s for %s at %s (%s).\n",
			e.Kind, e.Amount.Dec(), e.Address, e.Time().Format(time.RFC3339), e.Reference)
	}
	if len(unknown) > 0 {
		r.cmd.Println("To give a grant its name, label and price back, repeat its PUT. That grants nothing.")
	}
}

func (r *recovery) regrant(ctx context.Context, sender *grant.Sender, lost []string) error {
	if len(lost) == 0 {
		return nil
	}
	cursor, err := books.ReadCursor(ctx, r.db)
	if err != nil {
		return err
	}
	grants, err := sender.Regrant(ctx, lost, cursor.Time.Unix())
	for _, g := range grants {
		outcome := "made it again"
		if g.Height == 0 {
			outcome = "it has lapsed since"
		}
		r.cmd.Printf("The node lacked the grant %q of %s for %s: %s.\n", g.Name, g.Amount.Dec(), g.Address, outcome)
	}
	return err
}

func (r *recovery) listDebits(denom string, done tab.Recovery) {
	if done.Learned > 0 {
		r.cmd.Printf("The database lacked %d debits of %s. They paid %s that it had as owed, and %s is now usage of the item %q.\n",
			done.Learned, denom, done.Offset.Dec(), done.Unlisted.Dec(), tab.RecoveredItem)
	}
	if !done.Forgiven.IsZero() {
		r.cmd.Printf("%s may have been in debits whose blocks are gone, and will not be charged.\n", done.Forgiven.Dec())
	}
	if done.Lost > 0 {
		r.cmd.Printf("The node lacked %d debits of %s. Their %s will be debited again.\n", done.Lost, denom, done.OwedAgain.Dec())
	}
}

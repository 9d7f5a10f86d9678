package batch

import (
	"context"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"cosmossdk.io/math"
	sdkerrors "github.com/cosmos/cosmos-sdk/types/errors"
	authtypes "github.com/cosmos/cosmos-sdk/x/auth/types"

	"github.com/timebucket/ephemeral/internal/input/table"
	"github.com/timebucket/ephemeral/x/ephemeral/client"
	"github.com/timebucket/ephemeral/x/ephemeral/client/internal/lifetime"
	"github.com/timebucket/ephemeral/x/ephemeral/client/internal/show"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

const (
	// maxRefusals ends the search for rows that fail in simulation, each of which
	// costs several round trips.
	maxRefusals = 100
	// simulatedRows is how much of a file is simulated before it is sent. To
	// simulate a row costs the node nearly as much as to mint it.
	simulatedRows = 3 * types.MaxRows
)

var errSupplyLimit = errors.New("with this row, the units that share its expiry pass the limit of 2^128-1")

// check tries rows against the chain without sending any. Queries find what
// they can, and simulation finds the rest: blocked recipients and the host
// chain's own restrictions.
func (j *Job) check(ctx context.Context, rows []row) (table.Problems, error) {
	forecast, err := lifetime.Ask(ctx, j.Client.Query(), j.Denom)
	if err != nil {
		return nil, show.QueryError(err)
	}
	if forecast.Denom.Denom.Paused {
		return nil, fmt.Errorf("%s is paused", j.Denom)
	}
	frozen := map[string]bool{}
	for address, err := range j.Client.Frozen(ctx, j.Denom) {
		if err != nil {
			return nil, show.QueryError(err)
		}
		frozen[address] = true
	}
	supply, err := j.supply(ctx)
	if err != nil {
		return nil, err
	}
	var problems table.Problems
	var plausible []row
	for _, r := range rows {
		expiry, err := forecast.Mint(r.Lifetime)
		switch {
		case err != nil:
			problems = append(problems, table.NewProblem(r.Line, "lifetime", err))
		case frozen[r.Recipient]:
			problems = append(problems, table.NewProblem(r.Line, "frozen", errors.New(r.Recipient+" is frozen")))
		case !supply.add(expiry, r.Amount):
			problems = append(problems, table.NewProblem(r.Line, "supply", errSupplyLimit))
		default:
			plausible = append(plausible, r)
		}
	}
	if j.Sender == "" {
		j.say("Without --from, the minter's role and blocked recipients are not checked.")
		return problems, nil
	}
	if frozen[j.Sender] {
		return nil, fmt.Errorf("%s is frozen", j.Sender)
	}
	if err := j.checkMinter(ctx, forecast.Denom.Denom); err != nil {
		return nil, err
	}
	if !j.DryRun && len(plausible) > simulatedRows {
		plausible, err = j.sample(ctx, plausible)
		if err != nil {
			return nil, err
		}
	}
	refused, err := j.simulateAll(ctx, plausible)
	return append(problems, refused...), err
}

// supplies is the supply of each expiry, whose limit no single transaction's
// simulation can see a file reach.
type supplies map[int64]math.Int

func (j *Job) supply(ctx context.Context) (supplies, error) {
	res, err := j.Client.Query().Expiries(ctx, &types.QueryExpiriesRequest{Denom: j.Denom})
	if err != nil {
		return nil, show.QueryError(err)
	}
	supply := supplies{}
	for _, record := range client.BookOf(res.Records) {
		supply[record.Expiry] = math.NewIntFromBigInt(record.Amount.ToBig())
	}
	return supply, nil
}

// add reports whether the amount fits.
func (s supplies) add(expiry int64, amount math.Int) bool {
	if before, found := s[expiry]; found {
		amount = amount.Add(before)
	}
	fits := types.ValidateAmount(amount) == nil
	if fits {
		s[expiry] = amount
	}
	return fits
}

func (j *Job) checkMinter(ctx context.Context, denom types.Denom) error {
	if denom.Admin == j.Sender {
		return nil
	}
	for role, err := range j.Client.Roles(ctx, j.Denom) {
		if err != nil || role == (types.RoleGrant{Role: types.RoleMinter, Address: j.Sender}) {
			return show.QueryError(err)
		}
	}
	return fmt.Errorf("%s is not a minter of %s", j.Sender, j.Denom)
}

// sample gives the rows of a large file that are worth simulating: the first,
// and those to a module's account, which is what a chain blocks.
func (j *Job) sample(ctx context.Context, rows []row) ([]row, error) {
	res, err := authtypes.NewQueryClient(j.Client).ModuleAccounts(ctx, &authtypes.QueryModuleAccountsRequest{})
	if err != nil {
		return nil, show.QueryError(err)
	}
	modules := map[string]bool{}
	for _, packed := range res.Accounts {
		var account authtypes.ModuleAccount
		if account.Unmarshal(packed.Value) == nil && account.BaseAccount != nil {
			modules[account.Address] = true
		}
	}
	others := slices.DeleteFunc(rows[simulatedRows:], func(r row) bool { return !modules[r.Recipient] })
	return rows[:simulatedRows+len(others)], nil
}

func (j *Job) simulateAll(ctx context.Context, rows []row) (refused table.Problems, err error) {
	checked := 0
	for chunk := range slices.Chunk(rows, types.MaxRows) {
		refused, err = j.bisect(ctx, chunk, refused)
		if err != nil {
			return nil, err
		}
		if len(refused) >= maxRefusals {
			j.say("The chain refused %d rows, so those after line %d were not tried.", maxRefusals, refused[len(refused)-1].Line)
			break
		}
		checked += len(chunk)
		if checked%(10*types.MaxRows) == 0 {
			j.say("checked %d of %d rows", checked, len(rows))
		}
	}
	return refused, nil
}

// isAboutMessages tells the chain's verdict on messages from its verdict on the
// signer or the fee, and from a failure to get one.
func isAboutMessages(err error) bool {
	var refusal *client.ChainError
	return errors.As(err, &refusal) && strings.Contains(refusal.Log, "failed to execute message") || errors.Is(err, sdkerrors.ErrOutOfGas)
}

// bisect adds to refused each of the rows that fails in simulation by itself.
func (j *Job) bisect(ctx context.Context, rows []row, refused table.Problems) (table.Problems, error) {
	if len(refused) >= maxRefusals {
		return refused, nil
	}
	_, err := j.Simulate(ctx, j.message(rows))
	if !isAboutMessages(err) {
		return refused, err
	}
	if len(rows) == 1 {
		return append(refused, table.Problem{Line: rows[0].Line, Cause: "refused", Text: rowPrefix.ReplaceAllString(err.Error(), "")}), nil
	}
	refused, err = j.bisect(ctx, rows[:len(rows)/2], refused)
	if err != nil {
		return nil, err
	}
	return j.bisect(ctx, rows[len(rows)/2:], refused)
}

// The chain numbers the rows of a message, which are not the file's lines.
var rowPrefix = regexp.MustCompile(`^row \d+: `)

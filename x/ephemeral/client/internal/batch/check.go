package batch

import (
	"context"
	"errors"
	"fmt"
	"regexp"
	"slices"

	"cosmossdk.io/math"
	"github.com/cosmos/cosmos-sdk/types/query"

	"github.com/timebucket/ephemeral/x/ephemeral/bucket"
	"github.com/timebucket/ephemeral/x/ephemeral/client/internal/lifetime"
	"github.com/timebucket/ephemeral/x/ephemeral/client/internal/sheet"
	"github.com/timebucket/ephemeral/x/ephemeral/client/internal/show"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// maxRefusals ends the search for rows that fail in simulation, each of which
// costs several round trips.
const maxRefusals = 100

// check tries rows against the chain without sending any. Queries find what
// they can, and simulation finds the rest: blocked recipients and the host
// chain's own restrictions.
func (j *Job) check(ctx context.Context, rows []sheet.Row) (sheet.Problems, error) {
	denom, err := j.node().Denom(ctx, &types.QueryDenomRequest{Denom: j.Denom})
	if err != nil {
		return nil, show.QueryError(err)
	}
	if err := lifetime.CheckSchedule(denom.Denom); err != nil {
		return nil, err
	}
	if denom.Denom.Paused {
		return nil, fmt.Errorf("%s is paused", j.Denom)
	}
	frozen, err := j.frozen(ctx)
	if err != nil {
		return nil, err
	}
	var problems sheet.Problems
	var plausible []sheet.Row
	for _, row := range rows {
		if _, err := row.Lifetime.Expiry(denom); err != nil {
			problems = append(problems, sheet.Problem{Line: row.Line, Cause: err.Error()})
		} else if frozen[row.Recipient] {
			problems = append(problems, sheet.Problem{Line: row.Line, Cause: row.Recipient + " is frozen"})
		} else {
			plausible = append(plausible, row)
		}
	}
	overflow, err := j.checkSupply(ctx, denom, plausible)
	if err != nil {
		return nil, err
	}
	if problems = append(problems, overflow...); j.Sender == "" {
		j.say("Without --from, the minter's role and blocked recipients are not checked.")
		return problems, nil
	}
	if err := j.checkMinter(ctx, denom.Denom); err != nil {
		return nil, err
	}
	refused, err := j.simulateAll(ctx, plausible)
	return append(problems, refused...), err
}

func (j *Job) frozen(ctx context.Context) (map[string]bool, error) {
	frozen := map[string]bool{}
	return frozen, eachPage(func(page *query.PageRequest) (*query.PageResponse, error) {
		res, err := j.node().Frozen(ctx, &types.QueryFrozenRequest{Denom: j.Denom, Pagination: page})
		for _, address := range res.GetAddresses() {
			frozen[address] = true
		}
		return res.GetPagination(), err
	})
}

func (j *Job) checkMinter(ctx context.Context, denom types.Denom) error {
	if denom.Admin == j.Sender {
		return nil
	}
	minter := false
	err := eachPage(func(page *query.PageRequest) (*query.PageResponse, error) {
		res, err := j.node().Roles(ctx, &types.QueryRolesRequest{Denom: j.Denom, Pagination: page})
		minter = minter || slices.Contains(res.GetRoles(), types.RoleGrant{Role: types.RoleMinter, Address: j.Sender})
		return res.GetPagination(), err
	})
	if err == nil && !minter {
		return fmt.Errorf("%s is not a minter of %s", j.Sender, j.Denom)
	}
	return err
}

func eachPage(read func(*query.PageRequest) (*query.PageResponse, error)) error {
	for page := (&query.PageRequest{Limit: 1000}); ; {
		res, err := read(page)
		if page.Key = res.GetNextKey(); err != nil || len(page.Key) == 0 {
			return show.QueryError(err)
		}
	}
}

func (j *Job) simulateAll(ctx context.Context, rows []sheet.Row) (refused sheet.Problems, err error) {
	checked := 0
	for chunk := range slices.Chunk(rows, types.MaxRows) {
		if refused, err = j.bisect(ctx, chunk, refused); err != nil {
			return nil, err
		}
		if len(refused) >= maxRefusals {
			j.say("The chain refused %d rows, so those after line %d were not tried.", maxRefusals, refused[len(refused)-1].Line)
			break
		}
		if checked += len(chunk); checked%(10*types.MaxRows) == 0 {
			j.say("checked %d of %d rows", checked, len(rows))
		}
	}
	return refused, nil
}

// bisect adds to refused each of the rows that fails in simulation by itself.
func (j *Job) bisect(ctx context.Context, rows []sheet.Row, refused sheet.Problems) (sheet.Problems, error) {
	if len(refused) >= maxRefusals {
		return refused, nil
	}
	_, err := j.simulate(ctx, j.message(rows, ""))
	if !errors.As(err, &refusal{}) {
		return refused, err
	}
	if len(rows) == 1 {
		return append(refused, sheet.Problem{Line: rows[0].Line, Cause: rowPrefix.ReplaceAllString(err.Error(), "")}), nil
	}
	if refused, err = j.bisect(ctx, rows[:len(rows)/2], refused); err != nil {
		return nil, err
	}
	return j.bisect(ctx, rows[len(rows)/2:], refused)
}

// The chain numbers the rows of a message, which are not the file's lines.
var rowPrefix = regexp.MustCompile(`^row \d+: `)

// checkSupply finds the row at which the file would reach the limit on one
// expiry's supply, which no single transaction's simulation can see.
func (j *Job) checkSupply(ctx context.Context, denom *types.QueryDenomResponse, rows []sheet.Row) (sheet.Problems, error) {
	res, err := j.node().Expiries(ctx, &types.QueryExpiriesRequest{Denom: j.Denom})
	if err != nil {
		return nil, show.QueryError(err)
	}
	supply := map[int64]math.Int{}
	for _, record := range res.Records {
		if record.ExpiresAt == nil {
			supply[bucket.Never] = record.Amount
		} else {
			supply[record.ExpiresAt.Unix()] = record.Amount
		}
	}
	for _, row := range rows {
		expiry, err := row.Lifetime.Expiry(denom)
		if err != nil {
			return nil, err
		}
		sum := row.Amount
		if before, found := supply[expiry]; found {
			sum = sum.Add(before)
		}
		if supply[expiry] = sum; types.ValidateAmount(sum) != nil {
			return sheet.Problems{{Line: row.Line, Cause: "with this row, the units that share its expiry pass the limit of 2^128-1"}}, nil
		}
	}
	return nil, nil
}

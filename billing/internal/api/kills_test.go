//go:build e2e

package api_test

import (
	"context"
	"errors"
	"fmt"
	"math/rand"
	"net/http"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"golang.org/x/sync/errgroup"

	"github.com/timebucket/ephemeral/billing/internal/billingtest"
	"github.com/timebucket/ephemeral/billing/internal/loop"
)

// persist repeats a call at either replica until one answers it, as a back end would.
func persist(ctx context.Context, replicas []*replica, first int, call, body string) (reply, error) {
	for try := first; ; try++ {
		answer, err := replicas[try%2].try(call, body)
		switch {
		case err == nil && answer.status == http.StatusOK:
			return answer, nil
		case err == nil && answer.status != http.StatusServiceUnavailable:
			return answer, fmt.Errorf("%s: %d %s", call, answer.status, answer.body)
		case !loop.Sleep(ctx, 50*time.Millisecond):
			return answer, fmt.Errorf("%s: %s %w", call, answer.body, errors.Join(err, ctx.Err()))
		}
	}
}

func TestEachNameCountsOnceThroughKillsAndRepeats(t *testing.T) {
	t.Parallel()
	billingtest.Each(t, func(t *testing.T, e *billingtest.Env) {
		t.Parallel()
		const customers, rounds, kills = 12, 4, 8
		// The replicas have different keys, so no reference on the chain guards one against the other.
		for _, role := range []string{"minter", "burner"} {
			e.Tx("grant-role", "credits", role, e.Address("user1"), "--from", "issuer")
		}
		replicas := []*replica{newReplica(e, "issuer").spawn().ready(), newReplica(e, "user1").spawn().ready()}
		ctx, cancel := context.WithTimeout(t.Context(), 3*billingtest.Patience)
		defer cancel()

		var steps atomic.Int64
		// both makes a call twice at once, and requires the same answer.
		both := func(call, body, field, want string) error {
			var calls errgroup.Group
			for first := range 2 {
				calls.Go(func() error {
					answer, err := persist(ctx, replicas, first, call, body)
					if err == nil && answer.get(field) != want {
						return fmt.Errorf("%s gave %s, and %s should be %s", call, answer.body, field, want)
					}
					return err
				})
			}
			defer steps.Add(1)
			return calls.Wait()
		}
		var granted, used, voided [customers]int
		var stories errgroup.Group
		for c := range customers {
			random := rand.New(rand.NewSource(int64(c)))
			stories.Go(func() (err error) {
				for round := 0; round < rounds && err == nil; round++ {
					grant, use := 100+random.Intn(100), 1+random.Intn(50)
					granted[c], used[c] = granted[c]+grant, used[c]+use
					path := fmt.Sprintf("id:%d/grants/g%d", c, round)
					err = both("PUT "+path, fmt.Sprintf(`{"amount": "%d"}`, grant), "amount", fmt.Sprint(grant))
					if err == nil {
						err = both(fmt.Sprintf("PUT id:%d/usage/u%d", c, round), fmt.Sprintf(`{"amount": "%d"}`, use), "charged",
							fmt.Sprint(use))
					}
					if err == nil && round == c%rounds {
						voided[c] = 1 + random.Intn(50)
						err = both("POST "+path+"/void", fmt.Sprintf(`{"amount": "%d"}`, voided[c]), "voided", fmt.Sprint(voided[c]))
					}
				}
				return err
			})
		}
		finished := make(chan error, 1)
		go func() { finished <- stories.Wait() }()

		// The kills are spread over the steps, however long each takes.
		random := rand.New(rand.NewSource(1))
		for kill := range kills {
			victim := replicas[random.Intn(2)]
			victim.Await("the next steps", func() bool { return steps.Load() >= int64(kill*customers) || len(finished) > 0 })
			time.Sleep(time.Duration(random.Intn(300)) * time.Millisecond)
			victim.Kill()
			victim.spawn().ready()
		}
		require.NoError(t, <-finished)

		var minted, burned int
		for c := range customers {
			minted, burned = minted+granted[c], burned+used[c]+voided[c]
			require.Equal(t, fmt.Sprint(granted[c], used[c], voided[c], granted[c]-used[c]-voided[c]),
				replicas[c%2].ok(fmt.Sprintf("GET id:%d/statement", c), "").list("holders", "granted", "spent", "voided", "closing"))
		}
		replicas[0].Stop()
		replicas[1].Stop()
		chain := supply(e)
		require.Equal(t, fmt.Sprint(minted, burned), chain["minted"]+" "+chain["burned"])
	})
}

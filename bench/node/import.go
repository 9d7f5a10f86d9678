package main

import (
	"context"
	"encoding/json"
	"errors"
	"os"
	"path/filepath"
	"strconv"
	"time"

	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// importGenesis times a node from its start to its first answer, on a genesis in
// which each holder has an account and a book, as in an export.
func (b *bench) importGenesis(ctx context.Context) (figures, error) {
	if _, err := b.Run(ctx, "comet", "unsafe-reset-all"); err != nil {
		return figures{}, err
	}
	if err := b.addHolders(filepath.Join(b.Home, "config", "genesis.json")); err != nil {
		return figures{}, err
	}
	began := time.Now()
	if err := b.Spawn(b.startArgs...); err != nil {
		return figures{}, err
	}
	// Await's patience is for tests, and a large import outlasts it.
	err := context.DeadlineExceeded
	for errors.Is(err, context.DeadlineExceeded) {
		_, err = b.WaitForHeight(ctx, 1)
	}
	if err != nil {
		return figures{}, err
	}
	cost, err := b.usage(began)
	return cost, errors.Join(err, b.checkSupply(ctx))
}

// addHolders gives each holder an account and one record in a genesis file.
func (b *bench) addHolders(file string) error {
	type object = map[string]any
	text, err := os.ReadFile(file)
	if err != nil {
		return err
	}
	var genesis object
	if err := json.Unmarshal(text, &genesis); err != nil {
		return err
	}
	state := genesis["app_state"].(object)
	auth, module := state["auth"].(object), state[types.ModuleName].(object)
	accounts := auth["accounts"].([]any)

	now := time.Now().UTC()
	const bucketSeconds = 30 * 24 * 3600 / 100
	expiry := (now.Unix()/bucketSeconds + 100) * bucketSeconds
	records := []object{{"amount": strconv.Itoa(grant), "expires_at": strconv.FormatInt(expiry, 10), "permanent": false}}
	var books []object
	for _, holder := range b.holders {
		accounts = append(accounts, object{
			"@type": "/cosmos.auth.v1beta1.BaseAccount", "address": holder, "pub_key": nil,
			"account_number": strconv.Itoa(len(accounts)), "sequence": "0",
		})
		books = append(books, object{"address": holder, "records": records})
	}
	credits := module["denoms"].([]any)[0].(object)
	auth["accounts"], credits["books"], credits["minted"] = accounts, books, strconv.Itoa(grant*len(books))
	module["clock"], genesis["genesis_time"] = now, now

	text, err = json.Marshal(genesis)
	if err != nil {
		return err
	}
	return os.WriteFile(file, text, 0o600)
}

package unordered_test

import (
	"encoding/json"
	"fmt"
	"testing"
	"time"

	"cosmossdk.io/collections"
	storetypes "cosmossdk.io/store/types"
	"github.com/cosmos/cosmos-sdk/runtime"
	"github.com/cosmos/cosmos-sdk/testutil"
	sdk "github.com/cosmos/cosmos-sdk/types"
	sdkerrors "github.com/cosmos/cosmos-sdk/types/errors"
	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/app/internal/unordered"
)

var exported = time.Date(2030, 1, 1, 12, 0, 30, 0, time.UTC)

type state = map[string]json.RawMessage

func withClock() state {
	return state{"ephemeral": fmt.Appendf(nil, `{"clock": %q}`, exported.Format(time.RFC3339))}
}

func importAt(t *testing.T, genesisTime time.Time, s state) (unordered.Nonces, sdk.Context) {
	key := storetypes.NewKVStoreKey("auth")
	ctx := testutil.DefaultContext(key, storetypes.NewTransientStoreKey("transient")).WithBlockTime(genesisTime)
	nonces := unordered.Nonces{KeySet: collections.NewKeySet(collections.NewSchemaBuilder(runtime.NewKVStoreService(key)),
		collections.NewPrefix(0), "nonces", collections.PairKeyCodec(collections.Int64Key, collections.BytesKey))}
	require.NoError(t, nonces.Import(ctx, s))
	return nonces, ctx
}

type tx struct {
	sdk.Tx
	timeout time.Time
	height  uint64
	ordered bool
}

func (t tx) GetUnordered() bool             { return !t.ordered }
func (t tx) GetTimeoutTimeStamp() time.Time { return t.timeout }
func (t tx) GetTimeoutHeight() uint64       { return t.height }

func TestWhatAnImportRefuses(t *testing.T) {
	exportOf := func(s state, forZeroHeight bool) state {
		nonces, ctx := importAt(t, exported, s)
		again := withClock()
		require.NoError(t, nonces.Export(ctx, again, forZeroHeight))
		return again
	}
	whole, zero, old := exportOf(state{}, false), exportOf(state{}, true), withClock()
	next, past := exported.Add(time.Millisecond), exported.Add(-time.Hour)
	soon, last, later := exported.Add(time.Second), exported.Add(10*time.Minute), exported.Add(11*time.Minute)
	barred := sdkerrors.ErrNotSupported

	for name, tc := range map[string]struct {
		state state
		first time.Time
		tx    tx
		want  error
	}{
		"a new chain":                          {state{}, next, tx{timeout: soon}, nil},
		"an export with nonces":                {whole, next, tx{timeout: soon, height: 9}, nil},
		"an old export":                        {old, next, tx{timeout: soon}, barred},
		"an old export's last timeout":         {old, next, tx{timeout: last}, barred},
		"past an old export's reach":           {old, next, tx{timeout: later}, nil},
		"ordered, after an old export":         {old, next, tx{timeout: soon, ordered: true}, nil},
		"an old export, exported again":        {exportOf(old, false), next, tx{timeout: last}, barred},
		"height zero":                          {zero, next, tx{timeout: soon}, nil},
		"height zero, with a timeout height":   {zero, next, tx{timeout: soon, height: 9}, barred},
		"a genesis time in the past":           {whole, past, tx{timeout: past.Add(time.Minute)}, barred},
		"a timeout whose nonce has just gone":  {state{}, next, tx{timeout: next}, sdkerrors.ErrTxTimeout},
		"a nanosecond before its nonce is due": {state{}, next, tx{timeout: next.Add(1)}, nil},
	} {
		nonces, ctx := importAt(t, tc.first, tc.state)
		ctx = ctx.WithGasMeter(storetypes.NewGasMeter(0))
		_, err := nonces.AnteHandle(ctx, tc.tx, false, func(ctx sdk.Context, _ sdk.Tx, _ bool) (sdk.Context, error) { return ctx, nil })
		require.ErrorIs(t, err, tc.want, name)
	}
}

func TestABadSectionIsRefused(t *testing.T) {
	signer := sdk.AccAddress("signer______________").String()
	for section, cause := range map[string]string{
		`{"nonce": []}`: "unknown field",
		`{"nonces": [{"timeout": "2030-01-01T00:00:00Z"}]}`:                                    "nonce 1 needs a signer",
		fmt.Sprintf(`{"nonces": [{"signer": %q}]}`, signer):                                    "from 1970 to 2262",
		fmt.Sprintf(`{"nonces": [{"signer": %q, "timeout": "2300-01-01T00:00:00Z"}]}`, signer): "from 1970 to 2262",
	} {
		require.ErrorContains(t, unordered.Basic{}.ValidateGenesis(nil, nil, []byte(section)), cause)
	}
}

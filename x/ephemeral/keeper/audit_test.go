package keeper_test

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/holiman/uint256"
	"github.com/stretchr/testify/require"

	"cosmossdk.io/collections"
	storetypes "cosmossdk.io/store/types"

	sdk "github.com/cosmos/cosmos-sdk/types"

	"github.com/timebucket/ephemeral/testutil"
	"github.com/timebucket/ephemeral/x/ephemeral/bucket"
	"github.com/timebucket/ephemeral/x/ephemeral/internal/state"
	"github.com/timebucket/ephemeral/x/ephemeral/internal/voucher"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

const auditNow = 1_700_000_000

var auditAdmin, auditHolder = testutil.Address("admin"), testutil.Address("holder")

// auditStore is a real store in which every collection has an entry. Denom 1 has
// a book, an escrow and each feature, and denom 2 is a voucher.
type auditStore struct {
	*testutil.Env
	t *testing.T
}

func auditGenesis() *types.GenesisState {
	clock, admin, holder := state.Time(auditNow), auditAdmin.String(), auditHolder.String()
	gs := types.DefaultGenesis()
	gs.Clock = &clock
	gs.Params.FeeRates = []types.FeeRate{{Amount: sdk.NewInt64Coin("credits", 1), Worth: sdk.NewInt64Coin("stake", 1)}}
	gs.Denoms = []types.GenesisDenom{{
		Denom: types.Denom{
			Name: "credits", Admin: admin, TtlSeconds: 100, Buckets: 2, MaxRecords: 6,
			Controls: types.Controls{Freezable: true, Burnable: true, AllowPermanent: true}, Metadata: types.Metadata{Symbol: "CR"},
		},
		Minted: "24", Burned: "4",
		Books: []types.GenesisBook{
			{Address: holder, Records: []types.UnixRecord{{Amount: "10", ExpiresAt: auditNow + 50}, {Amount: "2", Permanent: true}}},
		},
		Escrows: []types.GenesisEscrow{{Channel: "channel-0", Records: []types.UnixRecord{{Amount: "5", ExpiresAt: auditNow + 100}}}},
		Holds: []types.GenesisHold{
			{Holder: holder, Captor: admin, Id: "job", Deadline: auditNow + 9,
				Records: []types.UnixRecord{{Amount: "3", ExpiresAt: auditNow + 100}}},
		},
		Roles:  []types.RoleGrant{{Role: types.RoleMinter, Address: holder}},
		Frozen: []string{admin},
		Rounds: []types.GenesisRound{{Name: "january", Mark: "a"}},
		Sale:   &types.Sale{Prices: sdk.NewCoins(sdk.NewInt64Coin("stake", 1)), Treasury: admin, PerUnits: 1},
	}, {
		Denom:  types.Denom{Name: voucher.Name([]string{"channel-0"}, "far"), MaxRecords: 2},
		Minted: "3",
		Books:  []types.GenesisBook{{Address: admin, Records: []types.UnixRecord{{Amount: "3", ExpiresAt: auditNow + 77}}}},
	}}
	gs.Receipts = []types.Receipt{{
		Signer: admin, Denom: "credits", Operation: types.OperationMint, Reference: "inv-1", Amount: "10",
		UsedAt: clock, ExpiresAt: clock.Add(time.Hour),
	}}
	return gs
}

func auditOpen(t *testing.T) auditStore {
	return auditStore{testutil.New(t, testutil.WithGenesis(auditGenesis())), t}
}

func (s auditStore) findings() []string {
	findings, err := s.Keeper.Audit(s.Ctx)
	require.NoError(s.t, err)
	return findings
}

func (s auditStore) raw() storetypes.KVStore { return s.Ctx.KVStore(s.StoreKey) }

// first returns the first entry under a prefix and these further bytes.
func (s auditStore) first(prefix collections.Prefix, more ...byte) (key, value []byte) {
	entries := storetypes.KVStorePrefixIterator(s.raw(), slices.Concat(prefix, more))
	defer entries.Close()
	require.True(s.t, entries.Valid(), "nothing is under %X%X", prefix, more)
	return slices.Clone(entries.Key()), append([]byte{}, entries.Value()...)
}

func (s auditStore) remove(prefix collections.Prefix, more ...byte) {
	key, _ := s.first(prefix, more...)
	s.raw().Delete(key)
}

func (s auditStore) set(value []byte, prefix collections.Prefix, more ...byte) {
	key, _ := s.first(prefix, more...)
	s.raw().Set(key, value)
}

// clone copies the first entry to a key with one byte changed. A negative index
// counts from the key's end.
func (s auditStore) clone(prefix collections.Prefix, index int, to byte) {
	key, value := s.first(prefix)
	key[(index+len(key))%len(key)] = to
	s.raw().Set(key, value)
}

func (s auditStore) setBook(records ...int64) {
	s.set(auditPack(records...), state.BooksPrefix, slices.Concat([]byte{20}, auditHolder)...)
}

// auditPack takes amounts and seconds from now in turn, and keeps the holder's
// two permanent units.
func auditPack(records ...int64) []byte {
	var book bucket.Book
	for pair := range slices.Chunk(records, 2) {
		book = append(book, bucket.Record{Amount: *uint256.NewInt(uint64(pair[0])), Expiry: auditNow + pair[1]})
	}
	return bucket.Encode(nil, append(book, bucket.Record{Amount: *uint256.NewInt(2), Expiry: bucket.Never}))
}

// auditEdit changes the first message under a prefix.
func auditEdit[T any, P interface {
	*T
	Marshal() ([]byte, error)
	Unmarshal([]byte) error
}](prefix collections.Prefix, change func(P)) func(auditStore) {
	return func(s auditStore) {
		key, value := s.first(prefix)
		message := P(new(T))
		require.NoError(s.t, message.Unmarshal(value))
		change(message)
		value, err := message.Marshal()
		require.NoError(s.t, err)
		s.raw().Set(key, append([]byte{}, value...))
	}
}

func auditDamage() map[string]func(auditStore) {
	garbage := []byte{0xff}
	remove := func(prefix collections.Prefix) func(auditStore) { return func(s auditStore) { s.remove(prefix) } }
	spoil := func(prefix collections.Prefix) func(auditStore) { return func(s auditStore) { s.set(garbage, prefix) } }
	clone := func(prefix collections.Prefix, index int, to byte) func(auditStore) {
		return func(s auditStore) { s.clone(prefix, index, to) }
	}
	header := func(change func(*state.Header)) func(auditStore) { return auditEdit(state.HeadersPrefix, change) }
	totals := func(change func(*state.Totals)) func(auditStore) { return auditEdit(state.TotalsPrefix, change) }
	book := "the book of " + auditHolder.String()

	return map[string]func(auditStore){
		"the clock cannot be read":                    spoil(state.ClockPrefix),
		"the last denom id cannot be read":            spoil(state.NextIDPrefix),
		"ids from 1 to 0 have been given out":         remove(state.NextIDPrefix),
		"entry 1 of headers cannot be read":           spoil(state.HeadersPrefix),
		`the name "credits" belongs to denom 1`:       remove(state.HeadersPrefix),
		`it shares the id 1 with "credits"`:           clone(state.HeadersPrefix, -1, 'z'),
		`its id 1 is listed under the name ""`:        remove(state.NamesPrefix),
		"0 buckets":                                   header(func(h *state.Header) { h.Buckets = 0 }),
		"it is paused but not pausable":               header(func(h *state.Header) { h.Paused = true }),
		"need 4 records; max_records is 3":            header(func(h *state.Header) { h.MaxRecords = 3 }),
		"4 records, and the gas ceiling allows for 3": header(func(h *state.Header) { h.PeakRecords = 3 }),

		book + " cannot be read": func(s auditStore) {
			s.set(garbage, state.BooksPrefix, slices.Concat([]byte{20}, auditHolder)...)
		},
		"entry 1 of books cannot be read": func(s auditStore) {
			s.raw().Set(slices.Concat(state.BooksPrefix, []byte{19, 1}), garbage)
		},
		"7 live records; max_records is 6":            func(s auditStore) { s.setBook(1, 1, 1, 2, 1, 3, 1, 4, 1, 5, 10, 50) },
		"5 records, and the gas ceiling allows for 4": func(s auditStore) { s.setBook(1, -3, 1, -2, 1, -1, 10, 50) },
		"expire at 1700000050, but the books hold 11": func(s auditStore) { s.setBook(11, 50) },
		"at least 9 expired":                          func(s auditStore) { s.setBook(9, -50, 10, 50) },
		"reach 1700000150, later than any expiry":     func(s auditStore) { s.setBook(10, 150) },
		"belongs to denom 9":                          clone(state.BooksPrefix, -1, 9),
		book + " is not in the holders index":         remove(state.HoldersPrefix),
		"the holders index lists":                     clone(state.HoldersPrefix, -1, 0),
		"an entry in the holders index belongs":       clone(state.HoldersPrefix, 2, 9),
		book + " is not in the clean-up queue":        remove(state.BookQueuePrefix),
		"an entry in the clean-up queue belongs":      clone(state.BookQueuePrefix, 2, 9),

		`the escrow of "channel-0" cannot be read`:               spoil(state.EscrowsPrefix),
		`the escrow of "channel-1" is not in the clean-up queue`: clone(state.EscrowsPrefix, -1, '1'),
		`"channel-\x1b" is not a channel's identifier`:           clone(state.EscrowsPrefix, -1, 0x1b),
		"is stored, but there is nothing to add up":              remove(state.EscrowsPrefix),
		"the total of the escrows has 0 units that expire":       remove(state.EscrowTotalsPrefix),

		"the supply has 0 units that expire at 1700000050": remove(state.PagesPrefix),
		"the supply has 0 permanent units":                 func(s auditStore) { s.remove(state.PagesPrefix, 1, 1, 8) },
		"which belong on page 2615384":                     clone(state.PagesPrefix, -1, 0),
		"supply page 2615384 cannot be read":               spoil(state.PagesPrefix),
		"minted is 20, but 20 are live, 4 burned":          totals(func(t *state.Totals) { t.Minted = []byte{20} }),
		"minted has 264 bits":                              totals(func(t *state.Totals) { t.Minted = slices.Repeat(garbage, 33) }),
		"burned_permanent is 5, more than burned":          totals(func(t *state.Totals) { t.BurnedPermanent = []byte{5} }),
		"at 1700000009, but is never due":                  totals(func(t *state.Totals) { t.Due = 0 }),
		"is not due until 1700000010":                      totals(func(t *state.Totals) { t.Due++ }),
		"a set of totals belongs":                          clone(state.TotalsPrefix, -1, 9),
		"is not in the queue of denoms":                    remove(state.DenomQueuePrefix),
		"but its totals say 1700000009":                    clone(state.DenomQueuePrefix, -3, 0),
		"an entry in the queue of denoms belongs":          clone(state.DenomQueuePrefix, -1, 9),

		"params cannot be read": remove(state.ParamsPrefix),
		"sweep_records is 0": auditEdit(state.ParamsPrefix, func(p *types.Params) {
			p.SweepRecords = 0
		}),
		`fee_rates lists "gone"`: auditEdit(state.ParamsPrefix, func(p *types.Params) {
			p.FeeRates[0].Amount.Denom = "gone"
		}),
		"is not in the admin index":        remove(state.ByAdminPrefix),
		"the powers of its admin":          clone(state.ByAdminPrefix, 2, 0),
		"entry 1 of admins cannot be read": spoil(state.AdminsPrefix),
		"an admin belongs":                 clone(state.AdminsPrefix, -1, 9),
		"metadata belongs":                 clone(state.MetadataPrefix, -1, 9),
		"control character": auditEdit(state.MetadataPrefix, func(m *types.Metadata) {
			m.Name = "\n"
		}),
		"a role of " + auditHolder.String():                                             clone(state.RolesPrefix, 2, 9),
		types.ErrInvalidRole.Error():                                                    clone(state.RolesPrefix, 4, 9),
		"a voucher has a name and max_records":                                          clone(state.RolesPrefix, 2, 2),
		"has units but no terms":                                                        remove(state.HoldTermsPrefix),
		"is not in its holder's index":                                                  remove(state.HoldsByHolderPrefix),
		"is not queued at its deadline":                                                 remove(state.HoldQueuePrefix),
		"who is not its holder":                                                         clone(state.HoldsByHolderPrefix, 5, 0),
		"which is not its deadline":                                                     clone(state.HoldQueuePrefix, 5, 0),
		`the hold "job" of ` + auditAdmin.String() + " cannot be read":                  spoil(state.HoldsPrefix),
		"the total of the holds has 3 units that expire at 1700000100, but they hold 0": remove(state.HoldsPrefix),
		"the total of the holds has 0 units":                                            remove(state.HoldTotalsPrefix),
		"the total of the holds on " + auditHolder.String() + " has 0 units":            remove(state.HeldForPrefix),
		"the freeze of":                                                                 clone(state.FrozenPrefix, 2, 9),
		`the round "january" belongs`:                                                   clone(state.RoundsPrefix, 2, 9),
		"a sale belongs":                                                                clone(state.SalesPrefix, -1, 9),

		`treasury "nobody"`:                   auditEdit(state.SalesPrefix, func(s *types.Sale) { s.Treasury = "nobody" }),
		`"inv-1" is not queued at its expiry`: remove(state.ReceiptQueuePrefix),
		`"inv-1" is queued at 1700003600`:     remove(state.ReceiptsPrefix),
		`"inv-1" belongs to denom 9`:          clone(state.ReceiptsPrefix, 23, 9),
		"are not rising whole seconds":        auditEdit(state.ReceiptsPrefix, func(r *state.Receipt) { r.UsedAt = r.ExpiresAt }),
	}
}

func TestAuditNamesEachKindOfDamage(t *testing.T) {
	for finding, damage := range auditDamage() {
		t.Run(finding, func(t *testing.T) {
			s := auditOpen(t)
			damage(s)
			report := strings.Join(s.findings(), "\n")
			require.Contains(t, report, finding)
			require.NotContains(t, report, "\x1b")
		})
	}
}

func TestAuditNamesEveryFaultAndNothingElse(t *testing.T) {
	s := auditOpen(t)
	s.remove(state.HoldersPrefix)
	s.setBook(11, 50)
	s.remove(state.ByAdminPrefix)
	auditEdit(state.ParamsPrefix, func(p *types.Params) { p.SweepRecords = 0 })(s)
	s.Ctx = s.Ctx.WithGasMeter(storetypes.NewGasMeter(0))
	require.Equal(t, []string{
		`denom "credits": the book of ` + auditHolder.String() + ` is not in the holders index`,
		`denom "credits": the supply has 10 units that expire at 1700000050, but the books hold 11`,
		`denom "credits": its admin ` + auditAdmin.String() + ` is not in the admin index, so has no power`,
		types.Params{MaxRecords: 2}.Validate().Error(),
	}, s.findings())
}

func TestAuditPassesASoundStoreAtEveryStageOfTheSweep(t *testing.T) {
	gs := auditGenesis()
	gs.Params.SweepRecords = 1
	s := auditStore{testutil.New(t, testutil.WithGenesis(gs)), t}
	require.Empty(t, s.findings())
	for _, step := range []time.Duration{49 * time.Second, time.Second, time.Hour, 0, 0, 0, 0, 0} {
		s.Advance(step)
		require.Empty(t, s.findings())
	}
}

func TestAuditOfAGenesisListsEveryFault(t *testing.T) {
	addresses := auditOpen(t).AccountKeeper.AddressCodec()
	gs := auditGenesis()
	gs.Denoms[0].Denom.Buckets = 0
	gs.Denoms[0].Minted = "22"
	gs.Denoms[1].Books = []types.GenesisBook{{Address: "\x1b[2J", Records: []types.UnixRecord{{Amount: "1.5", Permanent: true}}}}
	gs.Receipts[0].Denom = "gone"
	err := gs.Validate(addresses)
	require.ErrorIs(t, err, types.ErrInvalidGenesis)
	require.NotContains(t, err.Error(), "\x1b")
	lines := strings.Split(err.Error(), "\n")
	wanted := []string{"0 buckets", "minted is 22", `holder "\x1b[2J"`, `"1.5"`, `receipt 1: "gone"`}
	require.Len(t, lines, len(wanted), err)
	for i, want := range wanted {
		require.Contains(t, lines[i], want)
	}

	gs = auditGenesis()
	gs.Denoms[0].Frozen = make([]string, 1500)
	lines = strings.Split(gs.Validate(addresses).Error(), "\n")
	require.Len(t, lines, 1001)
	require.Contains(t, lines[1000], "500 more faults")
}

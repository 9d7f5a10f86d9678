package simulation

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"math/rand"
	"slices"
	"time"

	"github.com/cosmos/gogoproto/proto"

	"cosmossdk.io/math"

	"github.com/cosmos/cosmos-sdk/baseapp"
	cryptotypes "github.com/cosmos/cosmos-sdk/crypto/types"
	simtestutil "github.com/cosmos/cosmos-sdk/testutil/sims"
	sdk "github.com/cosmos/cosmos-sdk/types"
	simtypes "github.com/cosmos/cosmos-sdk/types/simulation"

	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// step is one message and the prediction of its result. A plan reads state into
// denom, supply and books, and edits them into what the message must leave.
type step struct {
	*run
	r        *rand.Rand
	app      *baseapp.BaseApp
	ctx      sdk.Context
	accounts []simtypes.Account

	now     time.Time
	sender  string
	fee     sdk.Coins
	comment string // on the report, if the message succeeds
	// before, if set, goes first in the transaction, and cosigner signs the message itself.
	before   sdk.Msg
	cosigner string

	denom    types.Denom
	supply   types.Supply
	slots    *types.QueryPreviewResponse
	books    map[string]book // by holder
	response proto.Message   // nil if it is empty or cannot be predicted
	checks   []func() error  // of any other state

	refusals []error // if there are any, the message must fail with one of them
	excuses  []error // it may fail with these, which the model cannot predict
	later    []simtypes.FutureOperation
}

// open makes the step about a denom.
func (s *step) open(name string) {
	res := s.queryDenom(name)
	s.denom, s.now = res.Denom, res.AsOf
	s.supply = s.querySupply()
}

// openAny opens a denom other than the first few, preferring one that suits.
// It reports whether there was any.
func (s *step) openAny(skip int, suits func(types.Denom) bool) bool {
	if len(s.denoms) <= skip {
		return false
	}
	name := favour(s.r, busyDenoms, s.denoms[skip:])
	for tries := 0; suits != nil && tries < 4 && !suits(s.queryDenom(name).Denom); tries++ {
		name = favour(s.r, busyDenoms, s.denoms[skip:])
	}
	s.open(name)
	return true
}

func (s *step) book(holder string) book {
	if s.books[holder] == nil {
		s.books[holder] = s.queryBook(holder)
	}
	return s.books[holder]
}

func (s *step) anyone() string { return randomAddress(s.r, s.accounts) }

func (s *step) refuseIf(condition bool, reason error) {
	if condition {
		s.refusals = append(s.refusals, reason)
	}
}

// require adds a condition on the state after the message.
func (s *step) require(what string, holds func() bool) {
	s.checks = append(s.checks, func() error {
		if holds() {
			return nil
		}
		return errors.New("it is not true that " + what)
	})
}

// deliver reports a refusal as an operation that failed but has a message.
func (s *step) deliver(msg sdk.Msg) (simtypes.OperationMsg, []simtypes.FutureOperation, error) {
	msgs, signers := []sdk.Msg{msg}, []string{s.sender}
	if s.before != nil {
		msgs, signers = []sdk.Msg{s.before, msg}, append(signers, s.cosigner)
	}
	var numbers, sequences []uint64
	var keys []cryptotypes.PrivKey
	for _, signer := range signers {
		account := s.queryAccount(signer)
		numbers = append(numbers, account.AccountNumber)
		sequences = append(sequences, account.Sequence)
		keys = append(keys, s.keys[signer].PrivKey)
	}
	tx := must(simtestutil.GenSignedMockTx(s.r, s.txConfig, msgs, s.fee, simtestutil.DefaultGenTxGas,
		s.ctx.ChainID(), numbers, sequences, keys...))
	_, result, err := s.app.SimDeliver(s.txConfig.TxEncoder(), tx)
	report := simtypes.NewOperationMsg(msg, err == nil, s.comment)
	switch {
	case slices.ContainsFunc(slices.Concat(s.refusals, s.excuses), func(reason error) bool { return errors.Is(err, reason) }):
		report.Comment = "refused: " + err.Error()
		return report, nil, nil
	case err == nil && len(s.refusals) > 0:
		err = fmt.Errorf("it succeeded, but must be refused: %v", s.refusals)
	case err == nil:
		err = s.verify(result.MsgResponses[0].Value)
	}
	if err != nil {
		return report, nil, fmt.Errorf("%s {%s} at %s: %w", report.Name, msg, s.now.Format(time.RFC3339Nano), err)
	}
	return report, s.later, nil
}

func (s *step) verify(response []byte) error {
	if s.response != nil && !bytes.Equal(response, must(proto.Marshal(s.response))) {
		want := s.response.String()
		return errors.Join(proto.Unmarshal(response, s.response), fmt.Errorf("the response is {%s}, not {%s}", s.response, want))
	}
	if got := s.queryDenom(s.denom.Name).Denom; !bytes.Equal(must(got.Marshal()), must(s.denom.Marshal())) {
		return fmt.Errorf("the denom is {%s}, not {%s}", &got, &s.denom)
	}
	if got := s.querySupply(); !sameSupply(got, s.supply) {
		return fmt.Errorf("the supply is %+v, not %+v", got, s.supply)
	}
	for _, holder := range slices.Sorted(maps.Keys(s.books)) {
		got := s.queryBook(holder)
		if !maps.EqualFunc(got, s.books[holder], math.Int.Equal) {
			return fmt.Errorf("%s holds %v, not %v", holder, got, s.books[holder])
		}
		if len(got) > int(s.denom.MaxRecords) {
			return fmt.Errorf("%s holds %d records; max_records is %d", holder, len(got), s.denom.MaxRecords)
		}
	}
	for _, check := range s.checks {
		if err := check(); err != nil {
			return err
		}
	}
	return nil
}

func sameSupply(a, b types.Supply) bool {
	return a.Minted.Equal(b.Minted) && a.Live.Equal(b.Live) && a.Burned.Equal(b.Burned) &&
		a.Expired.Equal(b.Expired) && a.Held.Equal(b.Held)
}

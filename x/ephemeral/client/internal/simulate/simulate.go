// Package simulate runs a transaction on a node without sending it.
package simulate

import (
	"context"
	"encoding/json"
	"errors"
	"regexp"
	"strconv"
	"strings"

	abci "github.com/cometbft/cometbft/abci/types"
	rpcclient "github.com/cometbft/cometbft/rpc/client"
	sdk "github.com/cosmos/cosmos-sdk/types"
	sdkerrors "github.com/cosmos/cosmos-sdk/types/errors"
)

// Path is the query that simulates. Unlike the Simulate service, it keeps an error's code.
const Path = "/app/simulate"

const maxTries = 20

var expectedSequence = regexp.MustCompile(`account sequence mismatch, expected (\d+)`)

// Run simulates the transaction that build gives for a sequence. A simulation sees
// the mempool, so if the signer has transactions waiting there, Run builds it
// again with the sequence that follows them. A refusal is an answer, not an error.
func Run(
	ctx context.Context, node rpcclient.ABCIClient, sequence uint64, build func(sequence uint64) ([]byte, error),
) (abci.ResponseQuery, error) {
	for range maxTries {
		tx, err := build(sequence)
		if err != nil {
			return abci.ResponseQuery{}, err
		}
		res, err := node.ABCIQuery(ctx, Path, tx)
		if err != nil {
			return abci.ResponseQuery{}, err
		}
		answer := res.Response
		answer.Log = strings.TrimPrefix(answer.Log, "failed to simulate tx: ")
		expected := expectedSequence.FindStringSubmatch(answer.Log)
		if answer.Codespace != sdkerrors.RootCodespace || answer.Code != sdkerrors.ErrWrongSequence.ABCICode() || expected == nil {
			return answer, nil
		}
		sequence, err = strconv.ParseUint(expected[1], 10, 64)
		if err != nil {
			return abci.ResponseQuery{}, err
		}
	}
	return abci.ResponseQuery{}, errors.New("other senders keep taking the account's sequence")
}

// Decode reads the value of an answer that is no refusal. It leaves the messages'
// responses in Result.Data, since a later node may add fields to them, which the
// SDK's JSON codec would refuse.
func Decode(value []byte) (sdk.SimulationResponse, error) {
	var answer struct {
		Gas struct {
			Used uint64 `json:"gas_used,string"`
		} `json:"gas_info"`
		Result struct {
			Data   []byte       `json:"data"`
			Events []abci.Event `json:"events"`
		} `json:"result"`
	}
	err := json.Unmarshal(value, &answer)
	return sdk.SimulationResponse{
		GasInfo: sdk.GasInfo{GasUsed: answer.Gas.Used},
		Result:  &sdk.Result{Data: answer.Result.Data, Events: answer.Result.Events},
	}, err
}

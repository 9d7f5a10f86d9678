package client

import (
	"context"
	"encoding/json"

	abci "github.com/cometbft/cometbft/abci/types"
	cmtjson "github.com/cometbft/cometbft/libs/json"
	cmtproto "github.com/cometbft/cometbft/proto/tendermint/types"
	rpcclient "github.com/cometbft/cometbft/rpc/client"
	coretypes "github.com/cometbft/cometbft/rpc/core/types"
	jsonrpc "github.com/cometbft/cometbft/rpc/jsonrpc/client"
	cmttypes "github.com/cometbft/cometbft/types"
)

// quickResults reads the two answers that list events in one pass. CometBFT's
// client parses the text again at each level of nesting, and for each attribute.
type quickResults struct {
	rpcclient.Client
	caller *jsonrpc.Client
}

func (q quickResults) BlockResults(ctx context.Context, height *int64) (*coretypes.ResultBlockResults, error) {
	params := map[string]any{}
	if height != nil {
		params["height"] = height
	}
	return callQuickly(ctx, q.caller, "block_results", params, blockResults.value)
}

func (q quickResults) Tx(ctx context.Context, hash []byte, prove bool) (*coretypes.ResultTx, error) {
	return callQuickly(ctx, q.caller, "tx", map[string]any{"hash": hash, "prove": prove}, indexedTx.value)
}

// callQuickly reads an S, which is CometBFT's T as its JSON spells it, with 64-bit numbers in strings.
func callQuickly[S, T any](ctx context.Context, caller *jsonrpc.Client, method string, params map[string]any,
	value func(S) *T,
) (*T, error) {
	var answer onePass[S]
	if _, err := caller.Call(ctx, method, params, &answer); err != nil {
		return nil, err
	}
	return value(answer.read), nil
}

type onePass[T any] struct{ read T }

func (o *onePass[T]) UnmarshalJSON(text []byte) error { return json.Unmarshal(text, &o.read) }

// byComet leaves what is rare and small to CometBFT.
type byComet[T any] struct{ read T }

func (b *byComet[T]) UnmarshalJSON(text []byte) error { return cmtjson.Unmarshal(text, &b.read) }

type blockResults struct {
	Height     int64                              `json:"height,string"`
	Results    []txResult                         `json:"txs_results"`
	Events     []event                            `json:"finalize_block_events"`
	Validators byComet[[]abci.ValidatorUpdate]    `json:"validator_updates"`
	Params     byComet[*cmtproto.ConsensusParams] `json:"consensus_param_updates"`
	AppHash    []byte                             `json:"app_hash"`
}

func (b blockResults) value() *coretypes.ResultBlockResults {
	return &coretypes.ResultBlockResults{
		Height: b.Height, TxsResults: convert(b.Results, txResult.value), FinalizeBlockEvents: convert(b.Events, event.value),
		ValidatorUpdates: b.Validators.read, ConsensusParamUpdates: b.Params.read, AppHash: b.AppHash,
	}
}

type indexedTx struct {
	coretypes.ResultTx
	Height int64                     `json:"height,string"`
	Result txResult                  `json:"tx_result"`
	Proof  byComet[cmttypes.TxProof] `json:"proof"`
}

func (t indexedTx) value() *coretypes.ResultTx {
	tx := t.ResultTx
	tx.Height, tx.TxResult, tx.Proof = t.Height, *t.Result.value(), t.Proof.read
	return &tx
}

// These have the fields of CometBFT's types, without their slow methods.
type (
	plainResult    abci.ExecTxResult
	plainAttribute abci.EventAttribute
)

type txResult struct {
	plainResult
	GasWanted int64   `json:"gas_wanted,string"`
	GasUsed   int64   `json:"gas_used,string"`
	Events    []event `json:"events"`
}

func (r txResult) value() *abci.ExecTxResult {
	result := abci.ExecTxResult(r.plainResult)
	result.GasWanted, result.GasUsed, result.Events = r.GasWanted, r.GasUsed, convert(r.Events, event.value)
	return &result
}

type event struct {
	Type       string           `json:"type"`
	Attributes []plainAttribute `json:"attributes"`
}

func (e event) value() abci.Event {
	attributes := convert(e.Attributes, func(a plainAttribute) abci.EventAttribute { return abci.EventAttribute(a) })
	return abci.Event{Type: e.Type, Attributes: attributes}
}

func convert[From, To any](all []From, one func(From) To) (converted []To) {
	for _, from := range all {
		converted = append(converted, one(from))
	}
	return converted
}

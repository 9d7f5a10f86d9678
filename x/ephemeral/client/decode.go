package client

import (
	"context"
	"strconv"

	abci "github.com/cometbft/cometbft/abci/types"
	cmtjson "github.com/cometbft/cometbft/libs/json"
	cmtproto "github.com/cometbft/cometbft/proto/tendermint/types"
	rpcclient "github.com/cometbft/cometbft/rpc/client"
	coretypes "github.com/cometbft/cometbft/rpc/core/types"
	jsonrpc "github.com/cometbft/cometbft/rpc/jsonrpc/client"
	cmttypes "github.com/cometbft/cometbft/types"
	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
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
	return callQuickly[coretypes.ResultBlockResults](ctx, q.caller, "block_results", params)
}

func (q quickResults) Tx(ctx context.Context, hash []byte, prove bool) (*coretypes.ResultTx, error) {
	return callQuickly[coretypes.ResultTx](ctx, q.caller, "tx", map[string]any{"hash": hash, "prove": prove})
}

func callQuickly[T any](ctx context.Context, caller *jsonrpc.Client, method string, params map[string]any) (*T, error) {
	var answer onePass[T]
	if _, err := caller.Call(ctx, method, params, &answer); err != nil {
		return nil, err
	}
	return &answer.value, nil
}

type onePass[T any] struct{ value T }

func (o *onePass[T]) UnmarshalJSON(text []byte) error {
	return json.Unmarshal(text, &o.value, cometSpelling)
}

// These have the fields of CometBFT's types, without their slow methods.
type (
	plainResult    abci.ExecTxResult
	plainAttribute abci.EventAttribute
)

// cometSpelling has 64-bit numbers in strings, and leaves what is rare and small to CometBFT.
var cometSpelling = json.WithUnmarshalers(json.JoinUnmarshalers(
	json.UnmarshalFromFunc(func(d *jsontext.Decoder, r *abci.ExecTxResult) error {
		return json.UnmarshalDecode(d, (*plainResult)(r))
	}),
	json.UnmarshalFromFunc(func(d *jsontext.Decoder, a *abci.EventAttribute) error {
		return json.UnmarshalDecode(d, (*plainAttribute)(a))
	}),
	json.UnmarshalFromFunc(func(d *jsontext.Decoder, number *int64) error {
		token, err := d.ReadToken()
		if err == nil {
			*number, err = strconv.ParseInt(token.String(), 10, 64)
		}
		return err
	}),
	json.UnmarshalFunc(byComet[abci.ValidatorUpdate]),
	json.UnmarshalFunc(byComet[cmtproto.ConsensusParams]),
	json.UnmarshalFunc(byComet[cmttypes.TxProof]),
))

func byComet[T any](text []byte, value *T) error { return cmtjson.Unmarshal(text, value) }

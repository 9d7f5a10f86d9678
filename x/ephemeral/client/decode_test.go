package client

import (
	"testing"

	abci "github.com/cometbft/cometbft/abci/types"
	"github.com/cometbft/cometbft/crypto/ed25519"
	cmtjson "github.com/cometbft/cometbft/libs/json"
	coretypes "github.com/cometbft/cometbft/rpc/core/types"
	cmttypes "github.com/cometbft/cometbft/types"
	"github.com/stretchr/testify/require"
)

func requireReadAsByComet[S, T any](t *testing.T, value func(S) *T, sent T) {
	text, err := cmtjson.Marshal(&sent)
	require.NoError(t, err)
	var quick onePass[S]
	require.NoError(t, cmtjson.Unmarshal(text, &quick))
	again, err := cmtjson.Marshal(value(quick.read))
	require.NoError(t, err)
	require.JSONEq(t, string(text), string(again))
	require.Error(t, cmtjson.Unmarshal([]byte(`{"height": "soon"}`), &quick))
}

func TestResultsAreReadAsCometReadsThem(t *testing.T) {
	events := []abci.Event{{Type: "bare"}, {Type: "mint", Attributes: []abci.EventAttribute{
		{Key: "reference", Value: "\"<模型>\"\n\x00\xff", Index: true}, {Key: "empty"},
	}}}
	result := abci.ExecTxResult{
		Code: 5, Data: []byte{0, 255}, Log: "log", Info: "info", GasWanted: 1<<63 - 1, GasUsed: -1, Events: events, Codespace: "sdk",
	}
	params, txs := cmttypes.DefaultConsensusParams().ToProto(), cmttypes.Txs{[]byte("a"), []byte("b")}
	requireReadAsByComet(t, blockResults.value, coretypes.ResultBlockResults{Height: 1})
	requireReadAsByComet(t, blockResults.value, coretypes.ResultBlockResults{
		Height: 7, TxsResults: []*abci.ExecTxResult{&result, {}}, FinalizeBlockEvents: events, ConsensusParamUpdates: &params, AppHash: []byte{1},
		ValidatorUpdates: []abci.ValidatorUpdate{abci.Ed25519ValidatorUpdate(ed25519.GenPrivKey().PubKey().Bytes(), 10)},
	})
	requireReadAsByComet(t, indexedTx.value, coretypes.ResultTx{
		Hash: txs[1].Hash(), Height: 7, Index: 1, TxResult: result, Tx: txs[1], Proof: txs.Proof(1),
	})
	requireReadAsByComet(t, indexedTx.value, coretypes.ResultTx{})
}

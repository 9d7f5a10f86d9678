package simulate

import (
	"testing"

	abci "github.com/cometbft/cometbft/abci/types"
	"github.com/stretchr/testify/require"
)

func TestDecodePassesOverWhatALaterNodeAdds(t *testing.T) {
	res, err := Decode([]byte(`{"gas_info": {"gas_wanted": "0", "gas_used": "81234"}, "result": {"data": "AQI=",
		"events": [{"type": "ephemeral_burn", "attributes": [{"key": "amount", "value": "5", "index": false}]}],
		"msg_responses": [{"@type": "/timebucket.ephemeral.v1.MsgBurnResponse", "added_later": "1"}]}}`))
	require.NoError(t, err)
	require.EqualValues(t, 81234, res.GasUsed)
	require.Equal(t, []byte{1, 2}, res.Result.Data)
	amount := abci.EventAttribute{Key: "amount", Value: "5"}
	require.Equal(t, []abci.Event{{Type: "ephemeral_burn", Attributes: []abci.EventAttribute{amount}}}, res.Result.Events)
}

package show

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"

	abci "github.com/cometbft/cometbft/abci/types"
	sdk "github.com/cosmos/cosmos-sdk/types"
	"google.golang.org/grpc/status"

	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// Outcome gives a transaction's block, then its Events.
func Outcome(res *sdk.TxResponse) string {
	return fmt.Sprintf("height %d, gas %d, tx %s\n", res.Height, res.GasUsed, res.TxHash) + Events(res.Events)
}

// Events gives a line for each of the module's events.
func Events(events []abci.Event) string {
	var text strings.Builder
	for _, event := range events {
		if !strings.HasPrefix(event.Type, types.ModuleName+"_") {
			continue
		}
		text.WriteString(word(event.Type))
		for _, attribute := range event.Attributes {
			if attribute.Key != "msg_index" && attribute.Key != "authz_msg_index" {
				fmt.Fprintf(&text, " %s=%s", word(attribute.Key), word(attribute.Value))
			}
		}
		text.WriteByte('\n')
	}
	return text.String()
}

// Failure says why a transaction was refused.
func Failure(res *sdk.TxResponse) string {
	return fmt.Sprintf("transaction %s failed with code %d (%s): %s", res.TxHash, res.Code, res.Codespace, unwrap(res.RawLog))
}

// plain escapes whatever a terminal would act on.
func plain(text string) string {
	if strings.ContainsFunc(text, func(r rune) bool { return !strconv.IsPrint(r) }) {
		return strconv.Quote(text)
	}
	return text
}

// word quotes a value that could pass for several.
func word(text string) string {
	if text == "" || strings.ContainsAny(text, ` "=`) {
		return strconv.Quote(text)
	}
	return plain(text)
}

// QueryError strips the wrappers that gRPC and ABCI put around a node's words.
func QueryError(err error) error {
	s, ok := status.FromError(err)
	if err == nil || !ok {
		return err
	}
	return errors.New(unwrap(s.Message()))
}

func unwrap(log string) string {
	return plain(wrappers.ReplaceAllString(log, ""))
}

var wrappers = regexp.MustCompile(`rpc error: code = \w+ desc = |: (key not found|invalid request|unknown request)$` +
	`|failed to execute message; message index: 0: | \[\S+\.go:\d+\]| with gas used: '\d+'`)

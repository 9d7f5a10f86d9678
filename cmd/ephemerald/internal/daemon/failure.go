package daemon

import (
	"fmt"
	"strings"
	"syscall"

	"cosmossdk.io/log"
	cmtlog "github.com/cometbft/cometbft/libs/log"
)

// fatalMessages are what CometBFT logs as it gives up for good, and what they mean.
var fatalMessages = map[string]string{
	"CONSENSUS FAILURE!!!": "consensus stopped",
	"State sync failed":    "state sync failed",
}

// watchedLogger reports the errors after which a node would look healthy and do
// nothing. CometBFT's log is the only place that it tells of them.
type watchedLogger struct {
	log.Logger
	failed chan<- error
}

func (l watchedLogger) With(keyVals ...any) cmtlog.Logger {
	return watchedLogger{l.Logger.With(keyVals...), l.failed}
}

func (l watchedLogger) Error(message string, keyVals ...any) {
	l.Logger.Error(message, keyVals...)
	var cause any
	for i := 0; i+1 < len(keyVals); i += 2 {
		if keyVals[i] == "err" {
			cause = keyVals[i+1]
		}
	}
	what, fatal := fatalMessages[message]
	// The indexer would skip the block and go on. The next start fills the gap.
	if strings.HasPrefix(message, "failed to index block") && strings.Contains(fmt.Sprint(cause), syscall.ENOSPC.Error()) {
		what, fatal = message, true
	}
	if fatal {
		select {
		case l.failed <- fmt.Errorf("%s: %v", what, cause):
		default: // The first cause is the one that counts.
		}
	}
}

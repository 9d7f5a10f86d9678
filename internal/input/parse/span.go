package parse

import (
	"fmt"
	"strings"
)

// Span writes seconds as Duration reads them: 93,600 is "1d2h".
func Span(seconds int64) string {
	if seconds <= 0 {
		return "0s"
	}
	var text strings.Builder
	for i, unit := range [...]int64{86_400, 3600, 60, 1} {
		if seconds >= unit {
			fmt.Fprintf(&text, "%d%c", seconds/unit, "dhms"[i])
			seconds %= unit
		}
	}
	return text.String()
}

package meter

import (
	"net/http"
	"slices"
	"strings"

	"github.com/timebucket/ephemeral/billing/internal/wire"
)

// keepFromSharedCaches makes a paid answer private. The caller's own cache may still keep it.
func keepFromSharedCaches(h http.Header) {
	for name := range h {
		// Caches heed these above Cache-Control. The suffix is that of CDN-Cache-Control and its kin.
		if strings.HasSuffix(name, "-Cache-Control") || wire.Is(name, "Surrogate-Control", "Edge-Control", "X-Accel-Expires") {
			delete(h, name)
		}
	}
	if len(h["Cache-Control"]) == 0 {
		h["Cache-Control"] = []string{"private"}
		return
	}
	isPrivate := false
	wire.DropFromList(h, "Cache-Control", func(directive string) bool {
		directive = strings.ToLower(directive)
		isPrivate = isPrivate || directive == "private" || directive == "no-store"
		return directive == "public" || strings.HasPrefix(directive, "s-maxage")
	})
	if !isPrivate {
		h["Cache-Control"] = []string{strings.Join(slices.Concat([]string{"private"}, h["Cache-Control"]), ", ")}
	}
}

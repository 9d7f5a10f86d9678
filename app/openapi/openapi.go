// Package openapi serves the OpenAPI 2.0 description of the ephemeral module's
// REST queries. `make proto` generates the file from query.proto.
package openapi

import (
	"bytes"
	_ "embed"
	"net/http"
	"time"
)

//go:embed openapi.json
var spec []byte

// Handler answers with the OpenAPI file, at whatever path it is mounted.
func Handler() http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Type", "application/json")
		http.ServeContent(w, r, "", time.Time{}, bytes.NewReader(spec))
	})
}

package meter_test

import (
	"context"
	"fmt"
	"log"
	"net/http"
	"path/filepath"
	"time"

	"github.com/timebucket/ephemeral/billing/meter"
	"github.com/timebucket/ephemeral/x/ephemeral/client"
)

func Example() {
	ctx, home := context.Background(), "/var/lib/ephemerald"
	chain, err := client.Open(ctx, home, "burner")
	if err != nil {
		log.Fatal(err)
	}
	m, err := meter.New(ctx, meter.Config{
		Chain: chain, Denom: "credits", Dir: filepath.Join(home, "billing"),
		Routes: []meter.Route{{Method: "POST", Path: "/translate", Price: 50}},
	})
	if err != nil {
		log.Fatal(err)
	}

	api := http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Credits-Used", "1")
		fmt.Fprintln(w, "Hello,", r.Header.Get("Credits-Customer"))
	})
	log.Print(http.ListenAndServe("127.0.0.1:8080", m.Handler(api)))

	ctx, cancel := context.WithTimeout(ctx, time.Minute)
	defer cancel()
	if err := m.Close(ctx); err != nil {
		log.Print(err)
	}
}

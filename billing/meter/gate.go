package meter

import (
	"cmp"
	"slices"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"golang.org/x/time/rate"

	"github.com/timebucket/ephemeral/billing/internal/price"
)

// gate is what a meter keeps for its HTTP side.
type gate struct {
	prices *price.Table
	// needsRoute refuses a body that no route prices. Beside prices by tokens, the default of 1 would give a model away.
	needsRoute  bool
	origins     origins
	requests    requestCounters
	largeBodies largeBodies
	// These keep a flood of one fault to a line a second.
	unavailableLog, badCostLog rate.Sometimes
}

func newGate(config Config) (*gate, error) {
	g := &gate{prices: price.NewTable(cmp.Or(config.Price, 1)), largeBodies: largeBodies{byCustomer: map[string]int{}}}
	g.unavailableLog.Interval, g.badCostLog.Interval = time.Second, time.Second
	for _, route := range config.Routes {
		models, err := route.models()
		if err != nil {
			return nil, err
		}
		if err := g.prices.Add(route.Method, route.Path, route.Price, models); err != nil {
			return nil, err
		}
	}
	byTokens := slices.ContainsFunc(config.Routes, func(r Route) bool { return r.Tokens != nil })
	pricesAll := slices.ContainsFunc(config.Routes, func(r Route) bool { return r.Method == "" && r.Path == price.AnyPath })
	g.needsRoute = byTokens && !pricesAll && config.Price == 0
	var err error
	g.origins, err = newOrigins(config.CORSOrigins)
	if err != nil {
		return nil, err
	}
	g.requests, err = newRequestCounters(config.Metrics)
	return g, err
}

type requestCounters struct {
	charged, free, failed, malformed, unauthorized, short, unavailable prometheus.Counter
}

func newRequestCounters(registry prometheus.Registerer) (requestCounters, error) {
	options := prometheus.CounterOpts{Namespace: "meter", Name: "requests_total", Help: "Requests by outcome."}
	all := prometheus.NewCounterVec(options, []string{"outcome"})
	return requestCounters{
		charged:      all.WithLabelValues("charged"),
		free:         all.WithLabelValues("free"),
		failed:       all.WithLabelValues("upstream_failed"),
		malformed:    all.WithLabelValues("bad_request"),
		unauthorized: all.WithLabelValues("unauthorized"),
		short:        all.WithLabelValues("payment_required"),
		unavailable:  all.WithLabelValues("unavailable"),
	}, registry.Register(all)
}

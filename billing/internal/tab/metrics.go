package tab

import (
	"errors"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/timebucket/ephemeral/x/ephemeral/client"
)

type metrics struct {
	served, burned, covered, gas prometheus.Counter
	settled, transactions        *prometheus.CounterVec
	owed                         prometheus.Gauge
	waited                       prometheus.Histogram
}

func (p *Pool) registerMetrics() (err error) {
	counter := func(name, help string) prometheus.CounterOpts {
		return prometheus.CounterOpts{Namespace: "meter", Name: name, Help: help}
	}
	gauge := func(name, help string, value func() float64) prometheus.Collector {
		return prometheus.NewGaugeFunc(prometheus.GaugeOpts(counter(name, help)), value)
	}
	m := metrics{
		served:       prometheus.NewCounter(counter("served_units_total", "Units that requests have cost.")),
		gas:          prometheus.NewCounter(counter("gas_total", "Gas that the meter's transactions have used.")),
		settled:      prometheus.NewCounterVec(counter("settled_units_total", "Units by how they were settled. The operator bears shortfall, and may bear unproved."), []string{"as"}),
		transactions: prometheus.NewCounterVec(counter("transactions_total", "Transactions by kind and outcome."), []string{"kind", "outcome"}),
		owed:         prometheus.NewGauge(prometheus.GaugeOpts(counter("owed_units", "Units that are served and not yet settled."))),
		waited: prometheus.NewHistogram(prometheus.HistogramOpts{
			Namespace: "meter", Name: "wait_seconds", Help: "How long the requests that no lease could pay waited for the chain.",
		}),
	}
	m.burned, m.covered = m.settled.WithLabelValues("burned"), m.settled.WithLabelValues("covered")
	// An alert on a rise needs the series to exist before it.
	m.settled.WithLabelValues("shortfall")
	m.settled.WithLabelValues("unproved")
	p.metrics = m
	for _, collector := range []prometheus.Collector{
		m.served, m.gas, m.settled, m.transactions, m.owed, m.waited,
		gauge("customers", "Customers in memory.", func() float64 { return float64(p.customerCount()) }),
		gauge("waiting_requests", "Requests that are waiting for the chain.", func() float64 { return float64(p.waiting.Load()) }),
		gauge("block_time_seconds", "The Unix time of the latest block seen.", func() float64 { return float64(p.chainTime.Load()) }),
	} {
		err = errors.Join(err, p.Metrics.Register(collector))
	}
	return err
}

func (m *metrics) count(kind string, result client.Result) {
	m.transactions.WithLabelValues(kind, result.Status.String()).Inc()
	// Operations that share a transaction are each told all of its gas.
	if result.Ticket.First == 0 {
		m.gas.Add(float64(result.GasUsed))
	}
}

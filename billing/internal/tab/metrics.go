package tab

import (
	"context"
	"errors"
	"math"
	"time"

	"github.com/holiman/uint256"
	"github.com/prometheus/client_golang/prometheus"

	"github.com/timebucket/ephemeral/billing/internal/store"
	"github.com/timebucket/ephemeral/billing/internal/tab/rules"
	"github.com/timebucket/ephemeral/x/ephemeral/client"
)

type metrics struct {
	gas                   prometheus.Counter
	settled, transactions *prometheus.CounterVec
	feeBalance            *prometheus.GaugeVec
	feeDenoms             []string
}

func counter(name, help string) prometheus.CounterOpts {
	return prometheus.CounterOpts{Namespace: "meter", Name: name, Help: help}
}

func gauge(name, help string, value func() float64) prometheus.Collector {
	return prometheus.NewGaugeFunc(prometheus.GaugeOpts(counter(name, help)), value)
}

func (l *Ledger) register(collectors ...prometheus.Collector) (err error) {
	for _, collector := range collectors {
		err = errors.Join(err, l.Metrics.Register(collector))
	}
	return err
}

func (l *Ledger) registerMetrics() error {
	const settledHelp = "Units by how they were settled. The operator bears shortfall, and may bear unproved."
	m := &l.metrics
	m.gas = prometheus.NewCounter(counter("gas_total", "Gas that the meter's transactions have used."))
	m.settled = prometheus.NewCounterVec(counter("settled_units_total", settledHelp), []string{"as"})
	m.transactions = prometheus.NewCounterVec(counter("transactions_total", "Transactions sent."), []string{"kind", "outcome"})
	m.feeBalance = prometheus.NewGaugeVec(prometheus.GaugeOpts(counter("fee_balance", "The signer's money for fees.")), []string{"denom"})
	// An alert on a rise needs the series to exist before it.
	for _, as := range []string{"burned", "covered", "shortfall", "unproved"} {
		m.settled.WithLabelValues(as)
	}
	return l.register(m.gas, m.settled, m.transactions, m.feeBalance,
		gauge("owed_units", "Units on the tabs of all replicas.", l.owedUnits),
		gauge("block_time_seconds", "The Unix time of the latest block seen.", func() float64 {
			return float64(time.Unix(0, l.watch.blockTime.Load()).Unix())
		}))
}

func (l *Ledger) owedUnits() float64 {
	ctx, cancel := context.WithTimeout(context.Background(), 5*time.Second)
	defer cancel()
	sum, err := store.Sum(ctx, l.DB, `SELECT owed FROM tabs WHERE denom = $1 AND due_at IS NOT NULL`, l.Denom)
	if err != nil {
		return math.NaN()
	}
	return sum.Float64()
}

func (m *metrics) countTx(kind string, result client.Result) {
	// Operations that share a transaction are each told all of it.
	if result.Ticket.First == 0 {
		m.transactions.WithLabelValues(kind, result.Status.String()).Inc()
		m.gas.Add(float64(result.GasUsed))
	}
}

// settledUnits is what one transaction took off the tabs.
type settledUnits struct {
	burned, covered, unproved uint256.Int
	shortfalls                []shortfall
}

type shortfall struct {
	address string
	amount  uint256.Int
}

func (s *settledUnits) add(address string, effects rules.Effects) {
	s.burned = rules.Plus(s.burned, effects.Burned)
	s.covered = rules.Plus(s.covered, effects.Covered.Sum())
	s.unproved = rules.Plus(s.unproved, effects.Unproved.Sum())
	short := effects.Short.Sum()
	for _, charged := range effects.Charged {
		short = rules.Plus(short, charged.Short)
	}
	if !short.IsZero() {
		s.shortfalls = append(s.shortfalls, shortfall{address, short})
	}
}

func (l *Ledger) countSettled(s settledUnits) {
	count := func(as string, amount uint256.Int) {
		if !amount.IsZero() {
			l.metrics.settled.WithLabelValues(as).Add(amount.Float64())
		}
	}
	count("burned", s.burned)
	count("covered", s.covered)
	count("unproved", s.unproved)
	for _, short := range s.shortfalls {
		count("shortfall", short.amount)
		l.Log.Warn("shortfall: used, and not there to charge", "customer", short.address, "amount", short.amount.Dec())
	}
}

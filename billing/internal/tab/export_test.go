package tab

// Tend does now what the pool does five times a second.
func (p *Pool) Tend() { p.tend() }

// Kill ends the pool as the death of its process would.
func (p *Pool) Kill() {
	p.closing.Store(true)
	p.ledger.Abandon()
	_ = p.halt()
	p.unlock()
}

// PauseSettling leaves the debits to other replicas.
func (l *Ledger) PauseSettling() (resume func()) {
	l.settleTurn <- struct{}{}
	return func() { <-l.settleTurn }
}

// RotateNow rotates the journal as if it were old.
func (p *Pool) RotateNow() error { return p.rotate(p.ctx) }

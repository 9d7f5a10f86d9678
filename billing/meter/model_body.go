package meter

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"sync"
)

const (
	maxModelBody = 64 << 20
	// Only a body's bytes past smallBody count against the budgets, so large ones never keep a small one out.
	smallBody          = 256 << 10
	allBodiesBudget    = 512 << 20
	customerBodyBudget = 128 << 20
)

var (
	errTooLarge = fmt.Errorf("the body is larger than %d MiB", maxModelBody>>20)
	errNoMemory = errors.New("too many large requests to models are in memory")
)

// largeBodies counts the bytes that requests to models hold in memory.
type largeBodies struct {
	mu         sync.Mutex
	total      int
	byCustomer map[string]int
}

// add reports whether both budgets still hold.
func (l *largeBodies) add(customer string, bytes int) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.total += bytes
	l.byCustomer[customer] += bytes
	if l.byCustomer[customer] == 0 {
		delete(l.byCustomer, customer)
	}
	return l.total <= allBodiesBudget && l.byCustomer[customer] <= customerBodyBudget
}

// bodyMemory is one request's part of largeBodies.
type bodyMemory struct {
	all      *largeBodies
	customer string
	taken    int
}

// read returns a whole body, whose length may be unknown. Memory is taken only as the bytes come.
func (m *bodyMemory) read(body *upload, length int64) ([]byte, error) {
	switch {
	case body == nil:
		return nil, nil
	case length > maxModelBody:
		return nil, errTooLarge
	}
	var whole bytes.Buffer
	whole.Grow(int(min(length, smallBody)) + bytes.MinRead)
	for {
		n, err := whole.ReadFrom(io.LimitReader(body, smallBody))
		switch {
		case errors.Is(err, errStalled):
			return nil, err
		case err != nil:
			return nil, errors.New("the body broke off")
		case whole.Len() > maxModelBody:
			return nil, errTooLarge
		case n < smallBody:
			return whole.Bytes(), nil
		}
		m.taken += smallBody
		if !m.all.add(m.customer, smallBody) {
			return nil, errNoMemory
		}
	}
}

func (m *bodyMemory) release() {
	if m.taken > 0 {
		m.all.add(m.customer, -m.taken)
		m.taken = 0
	}
}

package tab

import (
	"fmt"
	"log/slog"
	"sync/atomic"
)

// Fault is the present state of something that the meter depends on. It logs
// only changes, so that an outage is two lines and not one for each request.
type Fault struct {
	Name string
	Log  *slog.Logger

	err atomic.Pointer[error]
}

// Set records a failure or, with nil, that all is well.
func (f *Fault) Set(err error) {
	if err == nil {
		if f.err.Swap(nil) != nil {
			f.Log.Info(f.Name + " is working again")
		}
		return
	}
	named := fmt.Errorf("%s is failing: %w", f.Name, err)
	if f.err.Swap(&named) == nil {
		f.Log.Error(f.Name+" is failing", "error", err)
	}
}

// Err returns the latest failure, unless all has been well since.
func (f *Fault) Err() error {
	if err := f.err.Load(); err != nil {
		return *err
	}
	return nil
}

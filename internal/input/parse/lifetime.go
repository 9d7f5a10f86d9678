package parse

import (
	"regexp"
	"strings"
)

// Lifetime is what a mint asks for. At most one of the first three fields is
// set, and none means the denom's full lifetime.
type Lifetime struct {
	TTLSeconds int64
	ExpiresAt  int64
	Permanent  bool
	// Exact makes the mint fail where its expiry would be rounded.
	Exact bool
}

var durationLike = regexp.MustCompile(`^[-0-9.,]+ ?\pL|^P[0-9T]`)

// Lifetime reads a duration, an Expiry or "never".
func (c Calendar) Lifetime(text string) (l Lifetime, err error) {
	switch strings.ToLower(text) {
	case "never", "permanent", "infinity":
		return Lifetime{Permanent: true}, nil
	}
	l.ExpiresAt, err = c.Expiry(text)
	if err == nil {
		return l, nil
	}
	if _, isTime := Latest(text); !isTime && durationLike.MatchString(Narrow(text)) && !hasYear.MatchString(text) {
		l.TTLSeconds, err = Duration(text)
	}
	return l, err
}

// hasYear tells "30 February 2030", a bad date, from a bad duration.
var hasYear = regexp.MustCompile(`^\d{4}-\d|[ -]\d{4}$`)

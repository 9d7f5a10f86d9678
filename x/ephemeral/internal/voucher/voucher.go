// Package voucher is what the module must know about other chains even when
// IBC is not wired in: how a voucher denom and a channel are named.
package voucher

import (
	"crypto/sha256"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/timebucket/ephemeral/x/ephemeral/bucket"
	"github.com/timebucket/ephemeral/x/ephemeral/internal/text"
)

// prefix starts no other denom, since "ibc" is nobody's address.
const prefix = "ephemeral/ibc/"

var (
	namePattern    = regexp.MustCompile(`^` + prefix + `[0-9A-F]{64}$`)
	channelPattern = regexp.MustCompile(`^[A-Za-z0-9._+#\[\]<>-]{8,64}$`) // ICS-24
)

// Name is the denom that stands for base after it came along path. Neither a
// channel nor a denom can hold a comma, so no two traces share a name.
func Name(path []string, base string) string {
	return fmt.Sprintf("%s%X", prefix, sha256.Sum256([]byte(strings.Join(append(slices.Clone(path), base), ","))))
}

// IsName says whether a denom's name is a voucher's.
func IsName(name string) bool { return namePattern.MatchString(name) }

// CheckChannel refuses what could not be the identifier of a channel.
func CheckChannel(channel string) error {
	if len(channel) > 64 || !channelPattern.MatchString(channel) {
		return fmt.Errorf("%s is not a channel's identifier, such as channel-0", text.Quote(channel))
	}
	return nil
}

// ScheduleOr is a denom's schedule. A voucher, whose TTL is zero, has none and
// gets a fixed one that only pages its supply: the sender could choose a width
// that makes every write dear. Six hours is about that of 30 days in 100 buckets.
func ScheduleOr(ttlSeconds int64, buckets uint32) bucket.Schedule {
	if ttlSeconds == 0 {
		return bucket.Schedule{TTL: 6 * 60 * 60, Buckets: 1}
	}
	return bucket.Schedule{TTL: ttlSeconds, Buckets: buckets}
}

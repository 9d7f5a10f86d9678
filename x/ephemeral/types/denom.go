package types

import (
	"regexp"
	"strings"

	sdk "github.com/cosmos/cosmos-sdk/types"

	"github.com/timebucket/ephemeral/x/ephemeral/bucket"
	"github.com/timebucket/ephemeral/x/ephemeral/internal/text"
	"github.com/timebucket/ephemeral/x/ephemeral/internal/voucher"
)

var subdenomPattern = regexp.MustCompile(`^[A-Za-z0-9._-]+$`)

// FullDenom is the name of the denom that creator makes from subdenom.
func FullDenom(creator, subdenom string) string {
	return ModuleName + "/" + creator + "/" + subdenom
}

// ValidateDenom checks that a name could be a coin's denom.
func ValidateDenom(name string) error {
	if sdk.ValidateDenom(name) != nil {
		return ErrInvalidDenom.Wrapf("%s: a denom is 3 to 128 characters from A-Za-z0-9/:._- and starts with a letter", text.Quote(name))
	}
	return nil
}

// ValidateSubdenom checks the last part of a full name, or a short name.
func ValidateSubdenom(subdenom string) error {
	if len(subdenom) > maxSubdenomBytes || !subdenomPattern.MatchString(subdenom) {
		return ErrInvalidDenom.Wrapf("%s: a subdenom is 1 to %d characters from A-Za-z0-9._-", text.Quote(subdenom), maxSubdenomBytes)
	}
	return nil
}

// ValidateSchedule checks a lifetime and a bucket count. The caller has already
// replaced zero buckets with what it stands for.
func ValidateSchedule(ttlSeconds int64, buckets, maxRecords uint32) error {
	if ttlSeconds < 1 || ttlSeconds > MaxTTLSeconds {
		return ErrInvalidSchedule.Wrapf("a TTL of %d seconds is not from 1 second to 100 years (%d)", ttlSeconds, MaxTTLSeconds)
	}
	if buckets < 1 || buckets >= maxRecords {
		return ErrInvalidSchedule.Wrapf("%d buckets; there must be at least 1 and fewer than max_records (%d)", buckets, maxRecords)
	}
	return nil
}

// Schedule is the denom's lifetime and grid. For a voucher, which nobody mints,
// it says nothing about expiries.
func (d Denom) Schedule() bucket.Schedule {
	return voucher.ScheduleOr(d.TtlSeconds, d.Buckets)
}

// BucketSlots gives the denom's slots as [bucket.Schedule.Place] takes them.
func (m *QueryPreviewResponse) BucketSlots() bucket.Slots {
	slots := bucket.Slots{Spare: int(m.SpareSlots)}
	for _, expiry := range m.Slots {
		slots.Taken = append(slots.Taken, expiry.Unix())
	}
	return slots
}

// Names lists the controls that are set, by their proto names.
func (c Controls) Names() []string {
	var names []string
	for _, control := range []struct {
		name string
		set  bool
	}{
		{"non_transferable", c.NonTransferable}, {"freezable", c.Freezable}, {"pausable", c.Pausable},
		{"burnable", c.Burnable}, {"allow_permanent", c.AllowPermanent},
	} {
		if control.set {
			names = append(names, control.name)
		}
	}
	return names
}

// Validate checks the size limits, and that each field is plain text.
func (m Metadata) Validate() error {
	for _, field := range []struct {
		name, value string
		maxBytes    int
	}{
		{"name", m.Name, 64}, {"symbol", m.Symbol, 16}, {"description", m.Description, 512}, {"uri", m.Uri, 256},
	} {
		if err := text.Check(field.value, field.maxBytes); err != nil {
			return ErrInvalidMetadata.Wrapf("the %s %v", field.name, err)
		}
	}
	if m.Decimals > maxDecimals {
		return ErrInvalidMetadata.Wrapf("%d decimals; the most is %d", m.Decimals, maxDecimals)
	}
	return nil
}

// Validate checks that the role is one of the three.
func (r Role) Validate() error {
	if r != RoleMinter && r != RoleBurner && r != RoleFreezer {
		return ErrInvalidRole.Wrapf("%s is not a minter, burner or freezer", r)
	}
	return nil
}

// Word is the role as events and errors name it, such as "minter".
func (r Role) Word() string {
	return strings.ToLower(strings.TrimPrefix(r.String(), "ROLE_"))
}

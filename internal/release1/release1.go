// Package release1 has moved to app/upgrades.
package release1

import "github.com/timebucket/ephemeral/app/upgrades"

// FlagWithoutPlan is upgrades.FlagWithoutPlan.
const FlagWithoutPlan = upgrades.FlagWithoutPlan

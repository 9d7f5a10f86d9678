package bucket_test

import (
	"fmt"
	"time"

	"github.com/holiman/uint256"

	"github.com/timebucket/ephemeral/x/ephemeral/bucket"
)

// A quota with no chain: each grant of requests is good for an hour, and the
// book never holds more than five records, however many grants there are.
func Example() {
	schedule := bucket.Schedule{TTL: 3600, Buckets: 4}
	var quota bucket.Book

	grant := func(at time.Time, requests uint64) {
		expiry := schedule.Expiry(at)
		if err := quota.Insert(at.Unix(), bucket.Record{Amount: *uint256.NewInt(requests), Expiry: expiry}); err != nil {
			panic(err)
		}
		fmt.Printf("%s grant %d until %s\n", at.Format("15:04"), requests, time.Unix(expiry, 0).UTC().Format("15:04"))
	}
	use := func(at time.Time, requests uint64) {
		_, err := quota.Consume(at.Unix(), uint256.NewInt(requests), nil)
		left := quota.Balance(at.Unix())
		fmt.Printf("%s use %d: allowed %t, %s left\n", at.Format("15:04"), requests, err == nil, left.Dec())
	}

	noon := time.Date(2030, 1, 1, 12, 0, 0, 0, time.UTC)
	grant(noon, 100)
	grant(noon.Add(20*time.Minute), 50)
	use(noon.Add(30*time.Minute), 70) // from the oldest grant
	use(noon.Add(time.Hour), 70)      // whose last 30 have now lapsed
	use(noon.Add(time.Hour), 45)

	fmt.Println("saved in", len(bucket.Encode(nil, quota)), "bytes")
	// Output:
	// 12:00 grant 100 until 13:00
	// 12:20 grant 50 until 13:30
	// 12:30 use 70: allowed true, 80 left
	// 13:00 use 70: allowed false, 50 left
	// 13:00 use 45: allowed true, 5 left
	// saved in 8 bytes
}

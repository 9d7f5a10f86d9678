package plan

import (
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

func TestFile(t *testing.T) {
	file := File{Plan: Plan{Name: "pro", Zone: zoneOf(t, "Europe/Paris")}, Address: func(cell string) (string, error) {
		if cell != alice && cell != "id:7" {
			return "", errors.New("no address")
		}
		return cell, nil
	}}
	read := func(text string) ([]Request, []string, error) {
		return file.Read(strings.NewReader(strings.ReplaceAll(text, "ALICE", alice)))
	}
	for name, text := range map[string]string{
		"plain":         "address,tz,start\nALICE,Asia/Tokyo,2027-01-31\nid:7,,2027-02-01\n",
		"a spreadsheet": "\ufeffStart Date;Customer;Time Zone\r\n31/01/2027; ALICE ;Asia/Tokyo\r\n01/02/2027;id:7;\r\n;;\r\n",
		"all plans":     "wallet,plan,tz,anniversary\nALICE,Pro,Asia/Tokyo,2027-01-31\nid:9,free,,\nid:7,pro,,2027-01-31 23:00:00+00\n",
	} {
		requests, _, err := read(text)
		require.NoError(t, err, name)
		require.Len(t, requests, 2, name)
		require.Equal(t, "Asia/Tokyo", requests[0].Zone.String(), name)
		require.Equal(t, "2027-01-30T15:00:00Z", requests[0].Start.UTC().Format(time.RFC3339), name)
		require.Equal(t, "7", requests[1].CustomerID, name)
		require.Nil(t, requests[1].Zone, name)
		require.Equal(t, "2027-01-31T23:00:00Z", requests[1].Start.UTC().Format(time.RFC3339), name)
	}

	requests, _, err := read("ALICE\nid:7\n")
	require.NoError(t, err)
	require.Len(t, requests, 2)
	_, notes, err := read("address,joined\nALICE,2027-01-31\n")
	require.NoError(t, err)
	require.Contains(t, notes[0], "joined")

	for text, cause := range map[string]string{
		"address\nALICE\nid:7\nALICE\n":     "on line 2 too",
		"address,tz\nALICE,EST\n":           "IANA",
		"address,start\nALICE,01/02/2027\n": "01/02/2027",
		"address\nALICE\nbob\n":             "no address",
		"address,plan\nALICE,free\n":        "--column plan=",
	} {
		requests, _, err := read(text)
		require.ErrorContains(t, err, cause)
		require.Empty(t, requests)
	}
}

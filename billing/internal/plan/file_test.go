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
		roster, err := file.Read(strings.NewReader(strings.ReplaceAll(text, "ALICE", alice)))
		return roster.Current, roster.Notes, err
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
	_, notes, err := read("address,email\nALICE,a@example.com\n")
	require.NoError(t, err)
	require.Contains(t, notes[0], "email")

	for text, cause := range map[string]string{
		"address\nALICE\nid:7\nALICE\n":     "on line 2 too",
		"address,tz\nALICE,EST\n":           "IANA",
		"address,start\nALICE,01/02/2027\n": "01/02/2027",
		"address\nALICE\nbob\n":             "no address; if the file has customer ids without id:, add --ids",
		"address,plan\nALICE,free\n":        "--column plan=",
	} {
		requests, _, err := read(text)
		require.ErrorContains(t, err, cause)
		require.Empty(t, requests)
	}
}

const stripeExport = `id,Customer ID,Plan,Status,Start Date (UTC)
sub_1,cus_A1,pro,active,2026-01-31 23:30
sub_2,cus_B2,pro,canceled,2026-02-01 10:00
sub_3,cus_C3,pro,canceled,2025-03-01 10:00
sub_4,cus_C3,pro,trialing,2026-03-01 10:00
sub_5,cus_D4,lite,active,2026-04-01 10:00
`

// customersOf gives the ids of a file's current subscribers, or what is wrong with it.
func customersOf(file File, text string) string {
	file.Plan, file.IDs = Plan{Name: "pro", Zone: time.UTC}, true
	file.Address = func(cell string) (string, error) { return cell, nil }
	roster, err := file.Read(strings.NewReader(text))
	if err != nil {
		return err.Error()
	}
	var ids []string
	for _, r := range roster.Current {
		ids = append(ids, r.CustomerID)
	}
	return strings.Join(ids, " ")
}

func TestAStripeExport(t *testing.T) {
	file := File{Plan: Plan{Name: "pro", Zone: zoneOf(t, "Asia/Tokyo")}, Address: func(cell string) (string, error) { return cell, nil }}
	_, err := file.Read(strings.NewReader(stripeExport))
	require.ErrorContains(t, err, "add --ids")

	edited, err := file.Read(strings.NewReader(strings.ReplaceAll(stripeExport, "cus_", "id:cus_")))
	require.NoError(t, err)
	file.IDs = true
	roster, err := file.Read(strings.NewReader(stripeExport))
	require.NoError(t, err)
	require.Equal(t, edited, roster)
	require.Equal(t, []Request{
		{Address: "id:cus_A1", CustomerID: "cus_A1", Start: time.Date(2026, 1, 31, 23, 30, 0, 0, time.UTC)},
		{Address: "id:cus_C3", CustomerID: "cus_C3", Start: time.Date(2026, 3, 1, 10, 0, 0, 0, time.UTC)},
	}, roster.Current)
	require.Equal(t, []Request{{Address: "id:cus_B2", CustomerID: "cus_B2"}}, roster.Former)
}

// Each file is refused with the name of a flag, and loads with that flag.
func TestNoColumnIsPassedOverUnasked(t *testing.T) {
	column := func(choice string) File { return File{Columns: []string{choice}} }
	for _, c := range []struct {
		text, flag string
		file       File
		want       string
	}{
		{"id,status\na,Active\nb,past_due\nc,unpaid\nd,Cancelled", "--status",
			File{Statuses: []string{"active", "past due", "cancelled"}}, "a b"},
		{"id,status\na,active\nb,", "--status", File{Statuses: []string{"active"}}, "a"},
		{"id,status\na,gold\nb,silver", "--status", column("status="), "a b"},
		{"id,Zustand\na,aktiv\nb,gekündigt", "--ignore 2", File{Columns: []string{"status=Zustand"}, Statuses: []string{"aktiv"}}, "a"},
		{"id,status,Canceled At\na,active,\nb,active,2026-12-01", "ended=HEADER", column("ended=Canceled At"), "a"},
		{"id,churned\na,FALSE\nb,TRUE", "ended=HEADER", column("ended=churned"), "a"},
		{"id,joined\na,2026-01-31", "start=HEADER", column("start=joined"), "a"},
		{"id,start,Created,x\na,2026-01-31,2026-01-30,1", "--ignore 3,4", File{Ignore: []string{"created", "4"}}, "a"},
		{"id,name\na,Ada\nb,Alan (cancelled)", "--ignore 2", File{Ignore: []string{"name"}}, "a b"},
		{"Kunde\na\nb", "--column address=HEADER", column("address=Kunde"), "a b"},
	} {
		require.Contains(t, customersOf(File{}, c.text), c.flag, c.text)
		require.Equal(t, c.want, customersOf(c.file, c.text), c.text)
	}
	require.Equal(t, "a", customersOf(File{}, "Customer,Email,Status,Canceled At\na,a@example.com,active,\nb,,canceled,2026-12-01"))
	require.Contains(t, customersOf(File{}, "a\nb\ncustomer\nc"), "line 1: this looks like a row")
	require.Contains(t, customersOf(File{}, "id,status\na,canceled"), "no row is of a current subscriber")
	require.Contains(t, customersOf(File{Statuses: []string{"active"}}, "id\na"), "--status has no column")
	require.Contains(t, customersOf(File{Ignore: []string{"x"}}, "id\na"), "no free column")
}

func TestADryRunAndAFormerSubscriber(t *testing.T) {
	worlds(t, func(t *testing.T, begin begin) {
		w := begin(t, "2027-01-15T12:00:00Z", 32*86_400, true)
		p := w.create(Plan{Name: "pro", Every: Month})
		roster := Roster{Former: []Request{{Address: alice}}}
		requireState := func(wouldAdd int, stillOn ...string) {
			added, err := TrySubscribe(t.Context(), w.db, p, w.denom(), Request{Address: alice})
			require.NoError(t, err)
			require.Equal(t, wouldAdd, added)
			names, err := roster.StillOn(t.Context(), w.db, p)
			require.NoError(t, err)
			require.Equal(t, stillOn, names)
		}
		requireState(1)
		w.subscribe(p, Request{})
		requireState(0, alice)
		_, err := TrySubscribe(t.Context(), w.db, p, w.denom(), Request{Address: alice, Zone: zoneOf(t, "Asia/Tokyo")})
		require.ErrorContains(t, err, "cancel it first")
	})
}

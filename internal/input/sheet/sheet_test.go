package sheet

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"github.com/timebucket/ephemeral/internal/input/parse"
)

// letters stands in for the SDK's codec, which would bring the SDK into the
// fuzzer's build. The CLI's tests read files with the real one.
type letters struct{}

var wellFormed = regexp.MustCompile(`^cosmos1[a-z]{38}$`)

func (letters) BytesToString(address []byte) (string, error) { return string(address), nil }

func (letters) StringToBytes(text string) ([]byte, error) {
	text = strings.ToLower(text)
	if !wellFormed.MatchString(text) {
		return nil, errors.New("invalid checksum")
	}
	return []byte(text), nil
}

var (
	alice, bob, carol = "cosmos1" + strings.Repeat("a", 38), "cosmos1" + strings.Repeat("b", 38), "cosmos1" + strings.Repeat("c", 38)
	// In a test's file, $A and $B are the first two addresses.
	expand = strings.NewReplacer("$A", alice, "$B", bob).Replace
)

// read reads a file on 14 November 2023.
func read(file string, options Options) (*Sheet, error) {
	options.Denom, options.Addresses, options.Now = "credits", letters{}, time.Unix(1_700_000_000, 0)
	return Read(strings.NewReader(expand(file)), options)
}

// outcome is a file's grants, or else what is wrong with it.
func outcome(file string, options Options) string {
	s, err := read(file, options)
	if err != nil {
		return err.Error()
	}
	if len(s.Problems) > 0 {
		return s.Problems.Error()
	}
	var rows []string
	for _, row := range s.Rows {
		rows = append(rows, strings.TrimSpace(fmt.Sprintf("%s=%s %s", row.Recipient, row.Amount, (&reader{}).askedExpiry(row))))
	}
	return strings.NewReplacer(alice, "$A", bob, "$B").Replace(strings.Join(rows, ", "))
}

func encoded(e encoding.Encoding) string {
	text, err := e.NewEncoder().String(expand("name\taddress\tamount\r\nZoë\t$A\t100\r\nÅsa\t$B\t2\u00a0500\r\n"))
	if err != nil {
		panic(err)
	}
	return text
}

// Each grants 100 to alice and 2500 to bob.
var sameGrants = map[string]string{
	"plain":                   "address,amount\n$A,100\n$B,2500\n",
	"no last line end":        "address,amount\n$A,100\n$B,2500",
	"semicolons, CRLF, blank": "address;amount\r\n$A;100\r\n$B;2500\r\n\r\n;\r\n\r\n",
	"CR and an end mark":      "address,amount\r$A,100\r$B,2500\r\x1a",
	"byte-order mark":         "\ufeff\"address\",\"amount\"\n\"$A\",\"100\"\n\"$B\",\"2500\"\n",
	"separator line":          "sep=:\naddress:amount\n$A:100\n$B:2500\n",
	"title and gaps":          "Grants, May 2030\n\n,,\nAddress,AMOUNT\n$A,100\n\n , \n$B,2500\n",
	"spaces":                  " address , amount \n\u200b$A\u00a0, 100\n $B , \"2500\"\n",
	"empty columns":           ",address,amount,,\n,$A,100,,\n,$B,2500,,\n",
	"other columns":           "amount,note,address,joined\n100,\"a, \"\"b\"\"\nc\",$A,2020-01-01\n2500,,$B,2021-01-01\n",
	"numbers beside":          "address,amount,seats,created,phone\n$A,100,5,1600000000,4155550100\n$B,2500,12,1650000000,4155550101\n",
	"codes beside":            "address,amount,user_id,Invoice\n$A,100,50123,INV-2027-01\n$B,2500,50124,INV-2027-02\n",
	"short rows":              "address,amount,expiry\n$A,100\n$B,2500,\n",
	"nulls":                   "address,amount,expiry\n$A,100,NULL\n$B,2500,\\N\n",
	"denom column":            "address,amount,denom\n$A,100credits,credits\n$B,2500 credits,\n",
	"upper-case address":      "address,amount\n" + strings.ToUpper(alice) + ",0100\n$B,2500\n",
	"floats":                  "address,amount\n$A,100.0\n$B,2.500E+03\n",
	"decimal commas":          "address;amount\n$A;100,00\n$B;2.500\n",
	"UTF-16LE":                encoded(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)),
	"UTF-16BE":                encoded(unicode.UTF16(unicode.BigEndian, unicode.UseBOM)),
	"Windows-1252":            encoded(charmap.Windows1252),
	"other words":             "Report\nWallet Address,Credits,Seats\n$A,100,1\n$B,2500,2\n",
	"the only number":         "address,value\n$A,100\n$B,2500\n",
	"a month for a header":    "Wallet,May 2030\n$A,100\n$B,2500\n",
	"another language":        "Osoite;Määrä\n$A;100\n$B;2500\n",
	"numbers of other things": ",user_id,address,balance,price (USD)\n0,7,$A,100,5\n1,8,$B,2500,9\n",
	"sender and recipient":    "sender,recipient,tokens\n$B,$A,100\n$B,$B,2500\n",
	"the first words win":     "wallet,credits,address,amount,Amount (USD)\n$B,1,$A,100,3\n$A,2,$B,2500,4\n",
	"no header":               "$A,100\n$B,2500\n",
	"no header, reversed":     "# May\n100\t$A\tAda\n2500\t$B\tAlan\n",
	"no header, spaces":       "$A 100\n$B   2500\n",
	"psql":                    " address | amount \n---------+--------\n $A |    100\n $B |   2500\n(2 rows)\n",
	"Markdown":                "```\n| Wallet | Qty |\n|:--|--:|\n| $A | 100 |\n| $B | 2500 |\n```\n",
	"a right total":           "name,address,amount\nAda,$A,100\nAlan,$B,2500\nTotal,,2600\n",
	"two exports joined":      "address,amount\n$A,100\naddress,amount\n$B,2500\n",
}

func TestFilesAsPeopleSaveThem(t *testing.T) {
	for name, file := range sameGrants {
		require.Equal(t, "$A=100, $B=2500", outcome(file, Options{}), name)
	}
}

func TestExpiryColumn(t *testing.T) {
	for _, name := range []string{"expiry", "Expires At", "expires_at", "TTL", "Valid Till", "current_period_end", "有効期限"} {
		s,
			err := read("address,amount,"+name+"\n$A,1,7d\n$A,1,\n$A,1,Never\n$A,1,2023-11-15 00:13:20+02\n",
			Options{Exact: true, FullLifetime: 30})
		require.NoError(t, err)
		var got []parse.Lifetime
		for _, row := range s.Rows {
			got = append(got, row.Lifetime)
		}
		require.Equal(t,
			[]parse.Lifetime{{TTLSeconds: 604_800, Exact: true}, {Exact: true}, {Permanent: true}, {ExpiresAt: 1_700_000_000, Exact: true}},
			got, name)
		require.Equal(t, Summary{
			Columns: map[string]string{"address": `column 1 ("address")`, "amount": `column 2 ("amount")`,
				"expiry": fmt.Sprintf("column 3 (%q)", name)},
			EarliestExpiry: "2023-11-14T22:13:20Z", LatestExpiry: "never",
		}, s.Summary)
	}
}

// Each file is refused with the name of a flag, and loads with that flag.
func TestTheFlagThatSettlesIt(t *testing.T) {
	tokyo, err := parse.Zone("Asia/Tokyo")
	require.NoError(t, err)
	columns := func(choices ...string) Options { return Options{Columns: choices} }
	for _, c := range []struct {
		file, flag string
		options    Options
		want       string
	}{
		{"address,amount,expiry\n$A,1,2027-01-10", "--tz", Options{Calendar: parse.Calendar{Zone: tokyo}}, "$A=1 2027-01-10T15:00:00Z"},
		{"$A,1,2027-01-10 23:59:59", "--tz", Options{Calendar: parse.Calendar{Zone: tokyo}}, "$A=1 2027-01-10T14:59:59Z"},
		{"address,amount,Valid Till\n$A,1,01/05/2027", "--date-order",
			Options{Calendar: parse.Calendar{Zone: tokyo, Order: parse.DayFirst}}, "$A=1 2027-05-01T15:00:00Z"},
		{"address,amount\n$A,\"1,000\"", "--decimal-mark", Options{Numbers: parse.Numbers{DecimalMark: '.'}}, "$A=1000"},
		{"address,amount\n$A,1.2E+11", "--exact-exponents", Options{Numbers: parse.Numbers{ExactExponents: true}}, "$A=120000000000"},
		{"address,amount\n$A,1\n$B,0\n$B,0.00", "--skip-zero", Options{SkipZero: true}, "$A=1"},
		{"address,balance,bonus\n$A,1,2", "--column amount=balance", columns("amount=Bonus"), "$A=2"},
		{"address,amount,Amount\n$A,1,2", "--column amount=amount", columns("amount=Amount"), "$A=2"},
		{"address,zip\n$A,10115", "--column amount=", columns("amount=zip"), "$A=10115"},
		{"$A,7,100", "--column amount=2", columns("amount=3", "expiry="), "$A=100"},
		{"old,new,qty\n$A,$B,1", "--column address=old", columns("address=new"), "$B=1"},
		{"address,amount,Renews On\n$A,1,1800000000", "--column expiry='Renews On'", columns("expiry=renews on"),
			"$A=1 2027-01-15T08:00:00Z"},
		{"address,amount,starts\n$A,1,2027-01-10", "--column expiry=", columns("expiry="), "$A=1"},
	} {
		require.Contains(t, outcome(c.file, Options{}), c.flag, c.file)
		require.Equal(t, c.want, outcome(c.file, c.options), c.file)
	}
	for choice, cause := range map[string]string{"amount": "not FIELD=HEADER", "size=x": "not FIELD=HEADER", "amount=": "every row needs",
		"expiry=9": "no free column"} {
		require.Contains(t, outcome(sameGrants["plain"], columns(choice)), cause)
	}
}

func TestAHeaderOrAColumnSettlesIt(t *testing.T) {
	for file, want := range map[string]string{
		"address,amount,Current Period End (UTC)\n$A,1,2027-01-10 12:00":  "$A=1 2027-01-10T12:00:00Z",
		"address,amount,Expiry (UTC)\n$A,1,01/05/2027\n$B,1,13/05/2027":   "$A=1 2027-05-02T00:00:00Z, $B=1 2027-05-14T00:00:00Z",
		"address,amount,expiry,renews\n$A,1,1800000000,2028-01-01T00:00Z": "$A=1 2027-01-15T08:00:00Z",
	} {
		require.Equal(t, want, outcome(file, Options{}), file)
	}
	s, err := read("address,amount,ttl_days\n$A,1,30", Options{})
	require.NoError(t, err)
	require.Empty(t, s.Problems)
	require.EqualValues(t, 30*86_400, s.Rows[0].Lifetime.TTLSeconds)
}

func TestNoExpiryIsDroppedInAnyLanguage(t *testing.T) {
	for _, cell := range []string{
		"01/05/2027", "1/5/27", "31.01.2030", "2027-01-10 15:45:31+01", "1800000000", "1800000000000", "1.8E+09", "1 800 000 000",
		"46397", "20270110", "7d", "never", "P1M",
		"5 janvier 2027", "5. Mai 27", "Jan-27", "2027年1月5日", "令和9年1月5日", "٢٠٢٧/٠١/٠٥",
		"5 มกราคม 2570", "5 января 2027 г.", "30 Tage",
		"6か月", "1 year 6 mons", "30 дней",
	} {
		require.Contains(t, outcome("address;amount;xyz\n$A;1;"+cell+"\n$B;1;\n", Options{}), "column 3 (\"xyz\") may hold expiries", cell)
	}
	for _, file := range []string{
		"address,amount,exipry\n$A,1,30", "address,amount,Valid For\n$A,1,a week", "address,amount,Laufzeit\n$A,1,30",
		"address,,amount\n$A,7d,1",
		"address,amount,x\n$A,1,tbd\n$A,1,tbd\n$A,1,2020-01-01\n$B,1,2030-01-01",
	} {
		require.Contains(t, outcome(file, Options{}), "may hold expiries", file)
	}
}

func TestBadRows(t *testing.T) {
	for row, cause := range map[string]string{
		"$B,1,000": "ambiguous", "$B,1.5": "fraction", "$B,-5": "negative", "$B": "is empty", "$B,5,,x": "has 4 cells",
		`$B,5"`: "quote", "$Bq,5": "checksum",
		"Total,100": "add up to 1,", ",100": "address is empty", "address,5": "header is repeated", "# $B,5": "not valid",
		"id:7,5":  "not valid",
		"$B,5,1M": "months", "$B,5,0s": "is zero", "$B,5,30": "bare number", "$B,5,none": "not a valid",
		"$B,5,30 February 2030": "not a valid date",
		"\x1b[2J$B,5":           `\x1b[2J`, "$B,=HYPERLINK(1)": "not a number", "$B,$5": "money",
	} {
		s, err := read("address,amount,expiry\n$A,1,\n"+row+"\n$A,2,\n", Options{})
		require.NoError(t, err, row)
		require.Len(t, s.Problems, 1, row)
		require.Equal(t, 3, s.Problems[0].Line, row)
		require.Contains(t, s.Problems[0].Text, cause, row)
		require.Len(t, s.Rows, 2, row)
	}
}

func TestProblemsAreNamedByLineAndCounted(t *testing.T) {
	require.Equal(t, expand(`3 problems:
line 3: amount "1,5" has a fraction, and units are whole
line 7: address "$A1" is not valid: its checksum fails, so a character is mistyped or missing
line 7: amount "-1" is negative; write plain digits from 0 to 9`),
		outcome("Grants\r\naddress;amount;note\r\n$A;1,5\r\n\r\n$A;1;\"two\r\nlines\"\r\n$A1;-1\r\n$B;2\r\n", Options{}))

	var file strings.Builder
	for i := range 2000 {
		fmt.Fprintf(&file, "$A,%d.5\n", i)
	}
	listed := outcome("address,amount\n"+file.String()+"$B,0\n", Options{})
	require.Equal(t, 7, strings.Count(listed, "\n"), listed)
	require.Contains(t, listed, "and 1995 more like these, up to line 2001\nline 2002: amount \"0\" is zero")
}

var refusedFiles = map[string]string{
	"":                   "is empty",
	"\ufeff \n":          "is empty",
	"address,amount\n\n": "no rows below the header",
	"address,value\n":    "no rows below the header",
	"PK\x03\x04\x00\x08": "save the sheet as CSV",
	"<?xml version":      "save the sheet as CSV",
	"\xff\xfe\x00\x00a\x00\x00\x00b\x00\x00\x00":                    "UTF-8",
	encoded(unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)): "UTF-8",
	"address,value\nalice,lots\n$B,5":                               `line 2: address "alice" is not valid`,
	"alice,100,credits\n$B,5,credits":                               `line 1: address "alice" is not valid`,
	"Customer ID,Credits\ncus_A1,5":                                 "add --ids",
	"address,amount\ncus_A1,5":                                      "add --ids",
	"cus_A1,5":                                                      "add --ids",
	"address,amount,note\n$A,1,\"open\n$B,2,closed\"\n":             "line 2: a quoted cell runs on",
	"address,amount,note\n$A,1,\"open\n$B,2,x\n":                    "line 2: a quote is stray",
	"address,amount,note\n$A,1,500\n$B,20\n":                        `line 2: amount "1,500" is ambiguous`,
	"address,amount,denom\n$A,1,stake\n":                            `line 2: denom "stake" is not credits`,
	"$A\naddress,value\n$B,5":                                       "line 1: this looks like a row",
	"alice,100\n$B,5":                                               `line 1: address "alice" is not valid`,
	"Wallet,Credits\nalice,lots\n$B,5":                              `line 2: address "alice" is not valid`,
	"Wallet,Credits\n\"$A\nmore\",1\n$B,5":                          "line 2: address",
	"\"$A\nmore\",1\n$B,5":                                          "line 1: address",
	"alice,1\nthe rest\n$B,5\n$B,5":                                 `line 1: address "alice"`,
	"$A,lots\n$B,5":                                                 `line 1: amount "lots" is not a number`,
	"$A,100\naddress,amount\n$B,5":                                  "line 2: the header is repeated",
	"$Aq.,100\naddress,amount\n$B,5":                                "line 1: this looks like a row",
	"address,amount\nid:Zo\xeb,5":                                   "save the file as UTF-8",
}

func TestNothingIsDroppedUnnoticed(t *testing.T) {
	for file, cause := range refusedFiles {
		require.Contains(t, outcome(file, Options{}), cause, file)
	}
	s, err := read("May\naddress,amount,team,ttl\n$A,1,red,6m\n$A,2,blue,\n$B,0,red,\n", Options{SkipZero: true})
	require.NoError(t, err)
	require.Equal(t, []string{
		`Skipping line 1, above the table: "May"`, `Ignoring column 3 ("team").`,
		`Warning: the expiry "6m" on line 3 is in minutes. For months, write days or a date.`,
		"Rows left out for an amount of 0: 1.", "Line 4 repeats the address of line 3; both are minted.",
	}, s.Notes)
}

func TestCustomersWithNoWallet(t *testing.T) {
	options := Options{Customer: func(id string) ([]byte, error) { return []byte("<" + id + ">"), nil }}
	require.Equal(t, "<Zoë>=1500, $B=2", outcome("id:Zoë;1.500,00\n$B;2", options))
	require.Equal(t, "<a,b>=5", outcome("customer,qty\n\"id:a,b\",5\n", options))
}

func TestIDsWithoutTheirPrefix(t *testing.T) {
	options := Options{IDs: true, Customer: func(id string) ([]byte, error) { return []byte("<" + id + ">"), nil }}
	for _, file := range []string{
		"address,amount\ncus_A1,100\n007,2500\n",
		"id,Customer ID,Customer Name,Credits\nsub_1,cus_A1,Ada,100\nsub_2,007,Alan,2500\n",
		"Grants, May\n\nID;Betrag\ncus_A1;100,00\nid:007;2.500\nTotal;2600\n",
		"cus_A1\t100\n007\t2500\ncus_B\t0\n",
	} {
		options.SkipZero = true
		if strings.Contains(file, "\t") {
			options.Columns = []string{"address=1"}
		}
		require.Equal(t, "<cus_A1>=100, <007>=2500", outcome(file, options), file)
	}
	options.Columns = nil
	require.Equal(t, "<Ada Lovelace>=1, <b>=2", outcome("Ada Lovelace,1\nb,2", options))
	for file, cause := range map[string]string{
		"Customer,Address,amount\n7,1 Main St,5": "two columns could give the address",
		"Kunde,Ort,amount\n7,Bonn,5":             "--column address=",
		"4711,100":                               "--column",
		"cus_1;1,500":                            "--column",
		"a,1\nid,amount\nb,2":                    "line 1: this looks like a row",
		"id,amount\n$A,5":                        "looks like an address",
		"id,amount\n1.23457E+11,5":               "a spreadsheet has reformatted",
		"id,amount\n4711.0,5":                    "a spreadsheet has reformatted",
		"id,amount\nNULL,5":                      "a missing value",
		"id,amount\n,5":                          "is empty",
		"id,amount\nZo\xeb,5":                    "save the file as UTF-8",
	} {
		require.Contains(t, outcome(file, options), cause, file)
	}
}

type endless struct{}

func (endless) Read(p []byte) (int, error) { return len(p), nil }

func TestLimits(t *testing.T) {
	_, err := Read(io.MultiReader(bytes.NewBufferString("address,amount\n"), endless{}), Options{})
	require.ErrorContains(t, err, "over the limit of 128 MiB")
	require.Contains(t, outcome("address,amount\n"+strings.Repeat("9", 64<<10+1), Options{}), "line 2: the line is over the limit")
	require.Contains(t, outcome("address,amount\n"+strings.Repeat("x\n", 1_000_001), Options{}), "more than 1000000 rows")
	require.Contains(t, outcome("$A,1"+strings.Repeat(",x", 999), Options{}), "more than 1000 columns")
	require.Equal(t, "$A=1", outcome(strings.Repeat("title\n", 99)+"address,amount\n$A,1", Options{}))
	require.Contains(t, outcome(strings.Repeat("title\n", 100)+"address,amount\n$A,1", Options{}), "none of the first 100 lines")
}

// Whatever the bytes, each row is valid and stands in the file, nothing printed
// can drive a terminal, and a grant added at the end is read or the file refused.
func FuzzRead(f *testing.F) {
	for _, file := range sameGrants {
		f.Add(file)
	}
	for file := range refusedFiles {
		f.Add(file)
	}
	f.Add("Wallet,Credits,Valid Till,x\n$A,\"1,000\",01/05/2027,46397\n$B,20.00,13/05/2027 10:00,30 Tage\n")
	f.Fuzz(func(t *testing.T, file string) {
		options := Options{Calendar: parse.Calendar{Zone: time.UTC}}
		s, err := read(file, options)
		if err != nil {
			requirePrintable(t, err.Error())
			return
		}
		requirePrintable(t, fmt.Sprint(s.Notes, s.Problems, s.Summary))
		require.NotZero(t, len(s.Rows)+len(s.Problems))
		last := 0
		for _, row := range s.Rows {
			require.True(t, row.Amount.IsPositive() && row.Amount.BigInt().BitLen() <= 128)
			require.Greater(t, row.Line, last)
			require.Contains(t, strings.ToLower(strings.ReplaceAll(expand(file), "\x00", "")), row.Recipient)
			last = row.Line
		}
		if strings.Contains(file, "\x00") {
			return // It may be UTF-16, to which a line of UTF-8 adds no row.
		}
		if s, err := read(file+"\n"+carol+",77\n", options); err == nil && len(s.Problems) == 0 {
			require.Equal(t, carol+"77", s.Rows[len(s.Rows)-1].Recipient+s.Rows[len(s.Rows)-1].Amount.String())
		}
	})
}

func requirePrintable(t *testing.T, text string) {
	t.Helper()
	require.False(t, strings.ContainsFunc(text, func(r rune) bool { return r != '\n' && !strconv.IsPrint(r) }), "%q", text)
}

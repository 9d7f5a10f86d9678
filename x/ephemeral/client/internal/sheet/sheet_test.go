package sheet

import (
	"bytes"
	"fmt"
	"io"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/cosmos/cosmos-sdk/codec/address"
	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"github.com/timebucket/ephemeral/x/ephemeral/client/internal/lifetime"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

var (
	addresses  = address.NewBech32Codec("cosmos")
	alice, bob = testAddress(1), testAddress(2)
	// In a test's file, $A and $B are the two addresses.
	expand = strings.NewReplacer("$A", alice, "$B", bob).Replace
)

func testAddress(fill byte) string {
	text, err := addresses.BytesToString(bytes.Repeat([]byte{fill}, 20))
	if err != nil {
		panic(err)
	}
	return text
}

func read(file string) (*Sheet, error) {
	return Read(strings.NewReader(file), "credits", addresses, time.Unix(1_700_000_000, 0))
}

func mustRead(t *testing.T, file string) *Sheet {
	t.Helper()
	s, err := read(expand(file))
	require.NoError(t, err)
	return s
}

func encoded(e encoding.Encoding) string {
	text, err := e.NewEncoder().String(expand("name\taddress\tamount\r\nZoë\t$A\t100\r\nÅsa\t$B\t\u00a02500\r\n"))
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
	"CR":                      "address,amount\r$A,100\r$B,2500\r",
	"pipes":                   "address|amount\n$A|100\n$B|2500\n",
	"byte-order mark":         "\ufeff\"address\",\"amount\"\n\"$A\",\"100\"\n\"$B\",\"2500\"\n",
	"separator line":          "sep=:\naddress:amount\n$A:100\n$B:2500\n",
	"title and gaps":          "Grants, May 2030\n\n,,\nAddress,AMOUNT\n$A,100\n\n , \n$B,2500\n",
	"spaces":                  " address , amount \n\u200b$A\u00a0, 100\n $B , \"2500\"\n",
	"empty columns":           ",address,amount,,\n,$A,100,,\n,$B,2500,,\n",
	"other columns":           "amount,note,address,joined\n100,\"a, \"\"b\"\"\nc\",$A,2020-01-01\n2500,,$B,2021-01-01\n",
	"numbers beside":          "address,amount,seats\n$A,100,5\n$B,2500,12\n",
	"short rows":              "address,amount,expiry\n$A,100\n$B,2500,\n",
	"denom column":            "address,amount,denom\n$A,100,credits\n$B,2500,\n",
	"upper-case address":      "address,amount\n" + strings.ToUpper(alice) + ",0100\n$B,2500\n",
	"floats":                  "address,amount\n$A,100.0\n$B,2500.00\n",
	"decimal commas":          "address;amount\n$A;100,00\n$B;2500,0\n",
	"UTF-16LE":                encoded(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)),
	"UTF-16BE":                encoded(unicode.UTF16(unicode.BigEndian, unicode.UseBOM)),
	"UTF-16 with no mark":     encoded(unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)),
	"Windows-1252":            encoded(charmap.Windows1252),
}

func TestFilesAsPeopleSaveThem(t *testing.T) {
	for name, file := range sameGrants {
		t.Run(name, func(t *testing.T) {
			s := mustRead(t, file)
			require.Empty(t, s.Problems)
			var got []string
			for _, row := range s.Rows {
				require.Zero(t, row.Lifetime)
				got = append(got, row.Recipient, row.Amount.String())
			}
			require.Equal(t, []string{alice, "100", bob, "2500"}, got)
			require.Equal(t, "2600", Total(s.Rows).String())
		})
	}
}

func TestExpiryColumn(t *testing.T) {
	for _, name := range []string{"expiry", "Expires At", "expires_at", "TTL"} {
		var got []lifetime.Choice
		for _, row := range mustRead(t, "address,amount,"+name+"\n$A,1,7d\n$A,1,\n$A,1,Never\n$A,1,2023-11-15 00:13:20+02:00\n").Rows {
			got = append(got, row.Lifetime)
		}
		require.Equal(t, []lifetime.Choice{{TTLSeconds: 604_800}, {}, {Permanent: true}, {ExpiresAt: 1_700_000_000}}, got, name)
	}
}

func TestBadRows(t *testing.T) {
	for row, cause := range map[string]string{
		"$B,1.2E+11":              "exponent notation",
		`$B,"1,000"`:              "ambiguous",
		"$B,1,000":                "ambiguous",
		"$B,1.000":                "ambiguous",
		`$B,"1,00"`:               "fraction",
		"$B,1.5":                  "fraction",
		"$B,9007199254740992.0":   "fraction",
		"$B,0.00":                 "is zero",
		"$B,-5":                   "negative",
		"$B":                      "is empty",
		"$B,5,,x":                 "has 4 cells",
		`$B,5"`:                   "quote",
		"$Bq,5":                   "checksum",
		"Total,100":               "delete the totals row",
		",100":                    "address is empty",
		"address,5":               "header is repeated",
		"$B,5,1M":                 "is not like",
		"$B,5,0s":                 "is zero",
		"$B,5,2030-01-02":         "no time zone",
		"$B,5,01/02/2030":         "not a valid RFC 3339",
		"$B,5,1893456000":         "not a valid RFC 3339",
		"\x1b[2J$B,5":             `\x1b[2J`,
		"$B,=HYPERLINK(1)":        "not a number",
		"$B,5,2030-01-02T00:00:0": "no time zone",
	} {
		t.Run(row, func(t *testing.T) {
			s := mustRead(t, "address,amount,expiry\n$A,1,\n"+row+"\n$A,2,\n")
			require.Len(t, s.Problems, 1)
			require.Equal(t, 3, s.Problems[0].Line)
			require.Contains(t, s.Problems[0].Cause, cause)
			require.Len(t, s.Rows, 2)
		})
	}
}

func TestEveryBadLineIsNamedAsAnEditorCountsIt(t *testing.T) {
	s := mustRead(t, "Grants\r\naddress;amount;note\r\n$A;1,5\r\n\r\n$A;1;\"two\r\nlines\"\r\nnobody;0\r\n$B;2\r\n")
	require.Equal(t, `3 problems:
line 3: amount "1,5" has a fraction, and units are whole; write plain digits from 0 to 9
line 7: address "nobody" is not valid: it is not a prefix, a 1 and then letters and digits
line 7: amount "0" is zero`, s.Problems.Error())
	require.Equal(t, []int{5, 8}, []int{s.Rows[0].Line, s.Rows[1].Line})
}

func TestNothingIsDroppedUnnoticed(t *testing.T) {
	for file, problem := range map[string]string{
		"address,amount,note\n$A,1,\"open\n$B,2,closed\"\n":    "line 2: a quoted cell runs on",
		"address,amount,note\n$A,1,\"open\n$B,2,x\n":           "line 2: a quote is stray",
		"address,amount,note\n$A,1,500\n$B,20\n":               `line 2: amount "1,500" is ambiguous`,
		"address,amount,denom\n$A,1,stake\n":                   `line 2: denom "stake" is not credits`,
		"address,amount,exipry\n$A,1,next week\n":              "line 1: column 3, \"exipry\", looks like an expiry",
		"address,amount,valid until\n$A,1,31.01.2030\n":        "looks like an expiry",
		"address,amount,bis\n$A,1,2030-01-31\n$B,1,2030-02-28": "looks like an expiry",
	} {
		require.ErrorContains(t, mustRead(t, file).Problems, problem, file)
	}

	s := mustRead(t, "May\naddress,amount,team\n$A,1,red\n$A,2,blue\n")
	require.Empty(t, s.Problems)
	require.Len(t, s.Rows, 2)
	require.Equal(t, []string{
		`Skipping line 1, above the header: "May"`, `Ignoring column 3, "team".`, "Line 4 repeats the address of line 3; both are minted.",
	}, s.Notes)
}

var notTables = map[string]string{
	"":                              "is empty",
	"\ufeff \n":                     "is empty",
	"address,amount\n\n":            "no rows below the header",
	"address,value\n":               "names both columns",
	"$A,100\n$B,5\n":                "line 1: this looks like a grant",
	"$A,100\naddress,amount\n$B,5":  "line 1: this looks like a grant",
	"address,amount,Amount\n$A,1,2": "two columns give the amount",
	"PK\x03\x04":                    "save the sheet as CSV",
	"\xff\xfe\x00\x00":              "UTF-32",
}

func TestFilesThatAreNoTable(t *testing.T) {
	for file, cause := range notTables {
		_, err := read(expand(file))
		require.ErrorContains(t, err, cause, file)
	}
}

type endless struct{}

func (endless) Read(p []byte) (int, error) { return len(p), nil }

func TestLimits(t *testing.T) {
	_, err := Read(io.MultiReader(strings.NewReader("address,amount\n"), endless{}), "credits", addresses, time.Time{})
	require.ErrorContains(t, err, "over the limit of 128 MiB")

	_, err = read("address,amount\n" + strings.Repeat("9", maxLineBytes+1))
	require.ErrorContains(t, err, "line 2: the line is over the limit")

	_, err = read("address,amount\n" + strings.Repeat(",,x\n", maxRows+1))
	require.ErrorContains(t, err, "more than 1000000 rows")

	require.Len(t, mustRead(t, strings.Repeat("title\n", maxTitleLines)+"address,amount\n$A,1").Rows, 1)
	_, err = read(expand(strings.Repeat("title\n", maxTitleLines+1) + "address,amount\n$A,1"))
	require.ErrorContains(t, err, "none of the first 100 lines")
}

// Whatever the bytes, each row is valid and stands in the file, nothing printed
// can drive a terminal, and a grant added at the end is read or the file refused.
func FuzzRead(f *testing.F) {
	for _, file := range sameGrants {
		f.Add(expand(file))
	}
	for file := range notTables {
		f.Add(expand(file))
	}
	f.Fuzz(func(t *testing.T, file string) {
		s, err := read(file)
		if err != nil {
			requirePrintable(t, err.Error())
			return
		}
		requirePrintable(t, fmt.Sprint(s.Notes, s.Problems))
		require.NotZero(t, len(s.Rows)+len(s.Problems))
		text, err := decode(strings.NewReader(file))
		require.NoError(t, err)
		lines, last := strings.Split(strings.ToLower(text), "\n"), 0
		for _, row := range s.Rows {
			require.NoError(t, types.ValidateAmount(row.Amount))
			require.Greater(t, row.Line, last)
			last = row.Line
			rest := strings.Join(lines[row.Line-1:], "\n")
			require.Contains(t, rest, row.Recipient)
			require.Contains(t, rest, row.Amount.String())
		}

		carol := testAddress(3)
		if s, err := read(text + "\n" + carol + ",77\n"); err == nil && len(s.Problems) == 0 {
			require.Equal(t, carol, s.Rows[len(s.Rows)-1].Recipient)
		}
	})
}

func requirePrintable(t *testing.T, text string) {
	t.Helper()
	require.False(t, strings.ContainsFunc(text, func(r rune) bool { return r != '\n' && !strconv.IsPrint(r) }), "%q", text)
}

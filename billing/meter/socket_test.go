package meter_test

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// socket is a caller who writes each byte of a request itself.
type socket struct {
	net.Conn
	answers *bufio.Reader
}

func dial(t *testing.T, url string) socket {
	connection, err := net.Dial("tcp", strings.TrimPrefix(url, "http://"))
	require.NoError(t, err)
	t.Cleanup(func() { _ = connection.Close() })
	require.NoError(t, connection.SetDeadline(time.Now().Add(patience)))
	return socket{connection, bufio.NewReader(connection)}
}

// begin writes a request's line and header. Each of headers is a whole line.
func (s socket) begin(who customer, method, target string, headers ...string) {
	lines := append([]string{method + " " + target + " HTTP/1.1", "Host: api.example.com", "Authorization: Bearer " + who.key}, headers...)
	s.send(strings.Join(lines, "\r\n") + "\r\n\r\n")
}

// send leaves a failure to show in the answer.
func (s socket) send(text string) { _, _ = io.WriteString(s, text) }

func (s socket) sendChunk(text string) { s.send(fmt.Sprintf("%x\r\n%s\r\n", len(text), text)) }

func (s socket) open(t *testing.T) *http.Response {
	t.Helper()
	res, err := http.ReadResponse(s.answers, nil)
	require.NoError(t, err)
	return res
}

func (s socket) reply(t *testing.T) reply {
	t.Helper()
	res := s.open(t)
	defer res.Body.Close()
	body, err := io.ReadAll(res.Body)
	require.NoError(t, err)
	return reply{res.StatusCode, res.Header, res.Trailer, string(body)}
}

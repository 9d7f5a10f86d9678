// Package loopback names and finds the ports of a node on 127.0.0.1.
package loopback

import (
	"errors"
	"math/rand/v2"
	"net"
	"strconv"
	"sync"
)

// Ports are all that a local node listens on.
type Ports struct{ RPC, GRPC, API, P2P uint16 }

// Address returns "127.0.0.1:port".
func Address(port uint16) string {
	return net.JoinHostPort("127.0.0.1", strconv.Itoa(int(port)))
}

// Origins returns CORS patterns for the pages that this machine serves to itself.
func Origins() (origins []string) {
	for _, scheme := range []string{"http://", "https://"} {
		for _, host := range []string{"localhost", "127.0.0.1", "[::1]"} {
			origins = append(origins, scheme+host, scheme+host+":*")
		}
	}
	return origins
}

// given are the ports that FreePorts has tried, whose nodes may not be listening yet.
var given sync.Map

// FreePorts returns four different ports that nothing listens on. They lie below
// the range that systems use for outgoing connections, any of which could
// otherwise take a port before the node binds it, or while it restarts.
func FreePorts() (Ports, error) {
	const first, count, tries = 10_000, 16_000, 1_000
	var free []uint16
	for range tries {
		port := uint16(first + rand.IntN(count))
		if _, taken := given.LoadOrStore(port, nil); taken {
			continue
		}
		listener, err := net.Listen("tcp", Address(port))
		if err != nil {
			continue
		}
		defer listener.Close()
		free = append(free, port)
		if len(free) == 4 {
			return Ports{RPC: free[0], GRPC: free[1], API: free[2], P2P: free[3]}, nil
		}
	}
	return Ports{}, errors.New("found no four free ports on 127.0.0.1")
}

package main

import (
	"fmt"
	"net"

	"github.com/spf13/pflag"

	"github.com/timebucket/ephemeral/internal/loopback"
)

const (
	flagRPCPort  = "rpc-port"
	flagGRPCPort = "grpc-port"
	flagAPIPort  = "api-port"
	flagP2PPort  = "p2p-port"
)

func addPortFlags(f *pflag.FlagSet, ports *loopback.Ports) {
	f.Uint16Var(&ports.RPC, flagRPCPort, 26657, "Port of CometBFT's RPC")
	f.Uint16Var(&ports.GRPC, flagGRPCPort, 9090, "Port of gRPC")
	f.Uint16Var(&ports.API, flagAPIPort, 1317, "Port of REST")
	f.Uint16Var(&ports.P2P, flagP2PPort, 26656, "Port of CometBFT's peer protocol")
}

// listenAddress is a host and port, and the flag or setting that changes it.
type listenAddress struct{ setting, address string }

func portAddresses(ports loopback.Ports) (addresses []listenAddress, err error) {
	for _, p := range []struct {
		flag string
		port uint16
	}{{flagRPCPort, ports.RPC}, {flagGRPCPort, ports.GRPC}, {flagAPIPort, ports.API}, {flagP2PPort, ports.P2P}} {
		if p.port == 0 {
			return nil, fmt.Errorf("--%s must be from 1 to 65535, not 0", p.flag)
		}
		addresses = append(addresses, listenAddress{p.flag, loopback.Address(p.port)})
	}
	return addresses, nil
}

func checkFree(addresses []listenAddress) error {
	for _, a := range addresses {
		listener, err := net.Listen("tcp", a.address)
		if err != nil {
			return fmt.Errorf("%w; choose another with --%s", err, a.setting)
		}
		defer listener.Close() // held to the end, which catches one port given twice
	}
	return nil
}

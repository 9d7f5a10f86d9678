package cli

import (
	"cmp"
	"context"
	"net"

	"github.com/timebucket/ephemeral/billing/internal/portal"
)

type portalSettings struct {
	Listen   string `yaml:"listen"`
	URL      string `yaml:"url"`
	TopUpURL string `yaml:"top_up_url"`
}

func (s *portalSettings) check() (err error) {
	s.Listen, err = onLoopback(cmp.Or(s.Listen, "127.0.0.1:8081"))
	return err
}

func (s *portalSettings) run(ctx context.Context, with shared) error {
	listener, err := net.Listen("tcp", s.Listen)
	if err != nil {
		return err
	}
	defer func() { _ = listener.Close() }() // The server has usually closed it.
	handler, err := portal.New(ctx, portal.Config{
		DB: with.db, Node: with.chain, Follower: with.books, Log: with.log, ChainID: with.chain.ChainID(), Prefix: with.chain.Prefix(),
		Origin: cmp.Or(s.URL, "http://"+listener.Addr().String()), Denoms: []string{with.denom}, TopUpURL: s.TopUpURL,
	})
	if err != nil {
		return err
	}
	return servePortal(ctx, listener, handler, with.log)
}

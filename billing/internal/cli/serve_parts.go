package cli

import (
	"cmp"
	"context"
	"fmt"
	"net"
	"os"

	"github.com/timebucket/ephemeral/billing/internal/notice"
	"github.com/timebucket/ephemeral/billing/internal/portal"
	"github.com/timebucket/ephemeral/internal/input/parse"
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

type noticeSettings struct {
	URL    string `yaml:"url"`
	Within string `yaml:"within"`
	Low    string `yaml:"low"`

	rules    notice.Rules
	endpoint *notice.Endpoint
}

func (s *noticeSettings) check() (err error) {
	s.rules.Kinds = notice.Kinds
	s.rules.Within, err = parse.Duration(cmp.Or(s.Within, "3d"))
	if err != nil {
		return fmt.Errorf("within: %w", err)
	}
	s.rules.Low, err = amountOrZero(cmp.Or(s.Low, "0"))
	if err != nil {
		return fmt.Errorf("low: %w", err)
	}
	secret := os.Getenv(secretVariable)
	if secret == "" {
		return fmt.Errorf("give the signing secret in $%s; to make one: echo whsec_$(openssl rand -base64 32)", secretVariable)
	}
	s.endpoint, err = notice.NewEndpoint(s.URL, secret)
	return err
}

func (s *noticeSettings) run(ctx context.Context, with shared) error {
	s.rules.Denom = with.denom
	with.books.Refresh(ctx) // Nobody is warned of what is long past.
	notice.NewSender(with.db, s.rules, s.endpoint, with.log).Run(ctx)
	return nil
}

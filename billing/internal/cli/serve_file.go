package cli

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"os"
	"strings"

	sdk "github.com/cosmos/cosmos-sdk/types"

	"github.com/timebucket/ephemeral/billing/internal/front"
)

const (
	tokenVariable    = "EPHEMERAL_BILLING_API_TOKEN"
	defaultAPIListen = "127.0.0.1:8400"
)

// serveFile names the parts to run. Plans are granted if it names a key.
type serveFile struct {
	Denom       string          `yaml:"denom"`
	From        string          `yaml:"from"`
	AdminListen string          `yaml:"admin_listen"`
	API         *apiSettings    `yaml:"api"`
	Meter       *front.Settings `yaml:"meter"`
	Portal      *portalSettings `yaml:"portal"`
	Notices     *noticeSettings `yaml:"notices"`
}

// readServeFile finds every mistake that it can without the node.
func readServeFile(path string) (file serveFile, err error) {
	if err := front.ReadYAML(path, &file); err != nil {
		return file, err
	}
	if err := refuseBareSections(path); err != nil {
		return file, err
	}
	switch {
	case file.Denom == "":
		return file, errors.New("it names no denom")
	case sdk.ValidateDenom(file.Denom) != nil:
		return file, fmt.Errorf("%q is not a denom's name", file.Denom)
	case file.From == "" && (file.API != nil || file.Meter != nil):
		return file, errors.New("the api and the meter need from, the name of a key that mints and burns")
	case file.From == "" && file.Portal == nil && file.Notices == nil:
		return file, errors.New("it names nothing to run: add api, meter, portal or notices")
	}
	var faults []error
	check := func(section string, err error) {
		if err != nil {
			faults = append(faults, fmt.Errorf("%s: %w", section, err))
		}
	}
	if file.API != nil {
		check("api", file.API.check())
	}
	if file.Meter != nil {
		check("meter", file.Meter.Check())
	}
	if file.Portal != nil {
		check("portal", file.Portal.check())
	}
	if file.Notices != nil {
		check("notices", file.Notices.check())
	}
	return file, errors.Join(faults...)
}

// refuseBareSections finds a line such as "portal:", which would otherwise run nothing without a word.
func refuseBareSections(path string) error {
	var sections map[string]any
	err := front.ReadYAML(path, &sections)
	for _, name := range []string{"api", "meter", "portal", "notices"} {
		if value, isNamed := sections[name]; isNamed && value == nil {
			return fmt.Errorf("%s has no settings; write `%[1]s: {}` to run it with the defaults", name)
		}
	}
	return err
}

type apiSettings struct {
	Listen string `yaml:"listen"`

	token string
}

func (s *apiSettings) check() (err error) {
	s.token = strings.TrimSpace(os.Getenv(tokenVariable))
	if s.token == "" {
		return fmt.Errorf("set $%s to the secret that callers must send; to make one: openssl rand -hex 32", tokenVariable)
	}
	s.Listen, err = onLoopback(cmp.Or(s.Listen, defaultAPIListen))
	return err
}

// onLoopback gives an address with no host that of loopback.
func onLoopback(listen string) (string, error) {
	host, port, err := net.SplitHostPort(listen)
	if err != nil {
		return "", fmt.Errorf("listen: %w", err)
	}
	return net.JoinHostPort(cmp.Or(host, "127.0.0.1"), port), nil
}

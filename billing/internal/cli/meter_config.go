package cli

import (
	"errors"
	"fmt"
	"io"
	"os"
	"strconv"
	"time"

	"go.yaml.in/yaml/v3"

	"github.com/timebucket/ephemeral/billing/meter"
)

// meterFile is what --config holds. Prices are text, so that none is rounded or read as octal.
type meterFile struct {
	Price  string `yaml:"price"`
	TopUp  string `yaml:"top_up_url"`
	Routes []struct {
		Method string `yaml:"method"`
		Path   string `yaml:"path"`
		Price  string `yaml:"price"`
	} `yaml:"routes"`
	Sync            bool          `yaml:"sync"`
	HoldFor         time.Duration `yaml:"hold_for"`
	Idle            time.Duration `yaml:"idle"`
	SettleEvery     time.Duration `yaml:"settle_every"`
	Wait            time.Duration `yaml:"wait"`
	UpstreamTimeout time.Duration `yaml:"upstream_timeout"`
	Drain           time.Duration `yaml:"drain"`
	Settle          time.Duration `yaml:"settle_on_stop"`
}

// readMeterFile gives the defaults if path is empty.
func readMeterFile(path string) (meterFile, error) {
	file := meterFile{Price: "1", UpstreamTimeout: 10 * time.Minute, Drain: time.Minute, Settle: time.Minute}
	if path == "" {
		return file, nil
	}
	in, err := os.Open(path)
	if err != nil {
		return file, err
	}
	defer func() { _ = in.Close() }() // It was only read.
	decoder := yaml.NewDecoder(in)
	decoder.KnownFields(true)
	if err := decoder.Decode(&file); err != nil && !errors.Is(err, io.EOF) {
		return file, fmt.Errorf("%s: %w", path, err)
	}
	if !errors.Is(decoder.Decode(new(yaml.Node)), io.EOF) {
		return file, fmt.Errorf("%s has more than one YAML document", path)
	}
	if min(file.UpstreamTimeout, file.Drain, file.Settle) <= 0 {
		return file, fmt.Errorf("%s: upstream_timeout, drain and settle_on_stop must be positive", path)
	}
	return file, nil
}

// config returns all of a meter's configuration that the file decides.
func (f meterFile) config() (config meter.Config, err error) {
	config = meter.Config{TopUpURL: f.TopUp, Sync: f.Sync, HoldFor: f.HoldFor, Idle: f.Idle, SettleEvery: f.SettleEvery, Wait: f.Wait}
	if config.Price, err = parsePrice(f.Price); err != nil {
		return config, err
	}
	for _, route := range f.Routes {
		price, err := parsePrice(route.Price)
		if err != nil {
			return config, fmt.Errorf("route %q: %w", route.Path, err)
		}
		config.Routes = append(config.Routes, meter.Route{Method: route.Method, Path: route.Path, Price: price})
	}
	if config.Price == 0 {
		config.Routes = append(config.Routes, meter.Route{Path: "/*"})
	}
	return config, nil
}

func parsePrice(text string) (uint64, error) {
	price, err := strconv.ParseUint(text, 10, 64)
	if err != nil {
		return 0, fmt.Errorf("the price %q is not a whole number of units below 2^64, or 0 for free", text)
	}
	return price, nil
}

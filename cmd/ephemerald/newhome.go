package main

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"

	cmtcfg "github.com/cometbft/cometbft/config"
)

// fillNewHome has fill write a home's folders aside, and then moves them in. It
// replaces nothing. The config goes last, since a home without it holds no chain.
func fillNewHome(home string, fill func(dir string) error) error {
	if err := refuseTaken(home, cmtcfg.DefaultConfigDir, cmtcfg.DefaultDataDir); err != nil {
		return err
	}
	if err := os.MkdirAll(home, 0o700); err != nil {
		return err
	}
	aside, err := os.MkdirTemp(home, "unfinished-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(aside)
	if err := fill(aside); err != nil {
		return err
	}
	entries, err := os.ReadDir(aside)
	if err != nil {
		return err
	}
	var names []string
	for _, entry := range entries {
		names = append(names, entry.Name())
	}
	names = slices.DeleteFunc(names, func(name string) bool { return name == cmtcfg.DefaultConfigDir })
	names = append(names, cmtcfg.DefaultConfigDir)
	if err := refuseTaken(home, names...); err != nil {
		return err
	}
	for _, name := range names {
		if err := os.Rename(filepath.Join(aside, name), filepath.Join(home, name)); err != nil {
			return err
		}
	}
	return nil
}

func refuseTaken(home string, names ...string) error {
	for _, name := range names {
		path := filepath.Join(home, name)
		if exists(path) {
			return fmt.Errorf("%s already exists: move it away, or name another --home", path)
		}
	}
	return nil
}

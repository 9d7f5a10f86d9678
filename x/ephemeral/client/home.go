package client

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"strings"

	"github.com/cosmos/cosmos-sdk/codec"
	codectypes "github.com/cosmos/cosmos-sdk/codec/types"
	cryptocodec "github.com/cosmos/cosmos-sdk/crypto/codec"
	"github.com/cosmos/cosmos-sdk/crypto/keyring"
	cryptotypes "github.com/cosmos/cosmos-sdk/crypto/types"
	sdk "github.com/cosmos/cosmos-sdk/types"
	sdkerrors "github.com/cosmos/cosmos-sdk/types/errors"
	"github.com/cosmos/cosmos-sdk/version"
	"github.com/cosmos/gogoproto/proto"
	"github.com/spf13/viper"

	"github.com/timebucket/ephemeral/internal/input/passphrase"
)

const (
	// serviceSetting names the part of a shared keyring, such as the system's, in
	// which a daemon keeps its keys. The SDK uses the daemon's version.Name.
	serviceSetting    = "keyring-service"
	ephemeraldService = "ephemeral"
)

// Open is ReadHome followed by New.
func Open(ctx context.Context, home, key string) (*Client, error) {
	cfg, err := ReadHome(home, key)
	if err != nil {
		return nil, err
	}
	return New(ctx, cfg)
}

// ReadHome reads a daemon's home: config/client.toml and, if key is not empty,
// the keyring. It writes no defaults. As in ephemerald, variables such as
// EPHEMERALD_NODE override the file.
//
// Two settings are not the SDK's. keyring-passphrase-file names a file with the
// passphrase of a file keyring, and keyring-service the name under which another
// daemon than ephemerald keeps its keys in the os or pass keyring.
func ReadHome(home, key string) (Config, error) {
	settings := viper.New()
	settings.SetConfigFile(filepath.Join(home, "config", "client.toml"))
	settings.SetEnvPrefix("EPHEMERALD")
	settings.SetEnvKeyReplacer(strings.NewReplacer("-", "_"))
	settings.AutomaticEnv()
	settings.SetDefault("node", "tcp://localhost:26657")
	settings.SetDefault("keyring-backend", keyring.BackendOS)
	if err := settings.ReadInConfig(); err != nil {
		return Config{}, fmt.Errorf("cannot read the client's settings in %s: %w", home, err)
	}
	cfg := Config{Node: settings.GetString("node"), ChainID: settings.GetString("chain-id"), Key: key}
	if key == "" {
		return cfg, nil
	}
	var err error
	cfg.Keyring, err = openKeyring(home, key, settings)
	return cfg, err
}

func openKeyring(home, key string, settings *viper.Viper) (keyring.Keyring, error) {
	backend, cdc := settings.GetString("keyring-backend"), keyCodec()
	if file := settings.GetString(passphrase.Setting); file != "" && backend == keyring.BackendFile {
		return passphrase.Keyring(home, file, cdc)
	}
	services := servicesToTry(settings.GetString(serviceSetting))
	if backend == keyring.BackendFile || backend == keyring.BackendTest {
		return keyring.New(services[0], backend, home, os.Stdin, cdc) // These go by the home alone.
	}
	for _, service := range services {
		keys, err := keyring.New(service, backend, home, os.Stdin, cdc)
		if err != nil {
			return nil, err
		}
		if _, err := keys.Key(key); !errors.Is(err, sdkerrors.ErrKeyNotFound) {
			return keys, err
		}
	}
	return nil, fmt.Errorf("key %q: %w in the %s keyring, under %q; if its daemon uses another name, set %s in client.toml",
		key, sdkerrors.ErrKeyNotFound, backend, services, serviceSetting)
}

// servicesToTry ends with the SDK's default, under which a program with no name
// of its own has stored any keys that it made.
func servicesToTry(configured string) []string {
	switch {
	case configured != "":
		return []string{configured}
	case version.Name != "":
		return []string{version.Name, ephemeraldService}
	}
	return []string{ephemeraldService, sdk.DefaultKeyringServiceName}
}

// keyCodec reads the SDK's keys, and those of cosmos/evm if the program links them.
func keyCodec() codec.Codec {
	registry := codectypes.NewInterfaceRegistry()
	cryptocodec.RegisterInterfaces(registry)
	const ethKeys = "cosmos.evm.crypto.v1.ethsecp256k1."
	public, private := newMessage(ethKeys+"PubKey"), newMessage(ethKeys+"PrivKey")
	if public != nil && private != nil {
		registry.RegisterImplementations((*cryptotypes.PubKey)(nil), public)
		registry.RegisterImplementations((*cryptotypes.PrivKey)(nil), private)
	}
	return codec.NewProtoCodec(registry)
}

// newMessage gives nil for a type that the program does not link.
func newMessage(name string) proto.Message {
	kind := proto.MessageType(name)
	if kind == nil {
		return nil
	}
	message, _ := reflect.New(kind.Elem()).Interface().(proto.Message)
	return message
}

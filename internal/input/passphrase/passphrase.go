// Package passphrase opens a home's file keyring with a passphrase that is kept
// in a file, so that a service can sign with nobody at a terminal.
package passphrase

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"unicode"
	"unicode/utf8"

	backends "github.com/99designs/keyring"
	"github.com/cosmos/cosmos-sdk/client/input"
	"github.com/cosmos/cosmos-sdk/codec"
	"github.com/cosmos/cosmos-sdk/crypto/keyring"
	"golang.org/x/crypto/bcrypt"
)

// Setting is the key of client.toml that names the file.
const Setting = "keyring-passphrase-file"

const (
	maxBytes     = 72 // bcrypt's limit
	maxFileBytes = 1024
)

// Keyring opens the keys that the SDK's file backend keeps in home. A relative
// file is taken from home, and is read when a key is first needed.
//
// The SDK's own backend cannot be used: whenever stdin is a terminal it asks there.
func Keyring(home, file string, cdc codec.Codec) (keyring.Keyring, error) {
	if !filepath.IsAbs(file) {
		file = filepath.Join(home, file)
	}
	dir := filepath.Join(home, "keyring-file")
	keys, err := backends.Open(backends.Config{
		AllowedBackends:  []backends.BackendType{backends.FileBackend},
		FileDir:          dir,
		FilePasswordFunc: func(string) (string, error) { return readChecked(file, dir) },
	})
	if err != nil {
		return nil, err
	}
	return keyring.NewInMemoryWithKeyring(keys, cdc), nil // The name misleads: it stores wherever keys does.
}

// readChecked compares the passphrase with the hash that the SDK keeps beside the
// keys. As there, the first passphrase that is used becomes the keyring's.
func readChecked(file, dir string) (string, error) {
	phrase, err := Read(file)
	if err != nil {
		return "", err
	}
	hashFile := filepath.Join(dir, "keyhash")
	hash, err := os.ReadFile(hashFile)
	if errors.Is(err, fs.ErrNotExist) {
		hash, err = bcrypt.GenerateFromPassword([]byte(phrase), bcrypt.DefaultCost)
		if err != nil {
			return "", err
		}
		return phrase, os.WriteFile(hashFile, hash, 0o600)
	}
	if err != nil {
		return "", err
	}
	if bcrypt.CompareHashAndPassword(hash, []byte(phrase)) != nil {
		return "", fmt.Errorf("the passphrase in %s does not open %s", file, dir)
	}
	return phrase, nil
}

// Read returns the one line of a file, without the space around it.
func Read(file string) (string, error) {
	source, err := os.Open(file)
	if err != nil {
		return "", fmt.Errorf("reading the keyring's passphrase: %w", err)
	}
	defer source.Close()
	text, err := io.ReadAll(io.LimitReader(source, maxFileBytes+1))
	if err != nil {
		return "", fmt.Errorf("reading the keyring's passphrase: %w", err)
	}
	phrase := strings.TrimSpace(strings.TrimPrefix(string(text), "\ufeff"))
	isOneLine := utf8.ValidString(phrase) && !strings.ContainsFunc(phrase, unicode.IsControl)
	if !isOneLine || len(text) > maxFileBytes || len(phrase) < input.MinPassLength || len(phrase) > maxBytes {
		return "", fmt.Errorf("%s must hold a passphrase of %d to %d bytes, as one line of UTF-8", file, input.MinPassLength, maxBytes)
	}
	return phrase, nil
}

package passphrase_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/cosmos/cosmos-sdk/codec"
	codectypes "github.com/cosmos/cosmos-sdk/codec/types"
	cryptocodec "github.com/cosmos/cosmos-sdk/crypto/codec"
	"github.com/cosmos/cosmos-sdk/crypto/hd"
	"github.com/cosmos/cosmos-sdk/crypto/keyring"
	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/internal/input/passphrase"
)

func TestTheFileOpensTheSDKsKeyring(t *testing.T) {
	registry := codectypes.NewInterfaceRegistry()
	cryptocodec.RegisterInterfaces(registry)
	cdc, home := codec.NewProtoCodec(registry), t.TempDir()
	open := func(text string) keyring.Keyring {
		require.NoError(t, os.WriteFile(filepath.Join(home, "phrase"), []byte(text), 0o600))
		keys, err := passphrase.Keyring(home, "phrase", cdc)
		require.NoError(t, err)
		return keys
	}
	_, _, err := open("open sésame").NewMnemonic("key", keyring.English, "m/44'/118'/0'/0/0", "", hd.Secp256k1)
	require.NoError(t, err)

	for text, cause := range map[string]string{
		"open sésame\n":           "",
		"\ufeffopen sésame \r\n":  "",
		"open barley\n":           "does not open",
		"":                        "8 to 72 bytes",
		strings.Repeat("x", 5000): "8 to 72 bytes",
		"open sésame\nand more":   "one line",
		"open s\xe9same":          "UTF-8",
	} {
		_, err := open(text).Key("key")
		if cause == "" {
			require.NoError(t, err, text)
		} else {
			require.ErrorContains(t, err, cause, text)
		}
	}

	stock, err := keyring.New("any", keyring.BackendFile, home, strings.NewReader("open sésame\n"), cdc)
	require.NoError(t, err)
	_, err = stock.Key("key")
	require.NoError(t, err)
}

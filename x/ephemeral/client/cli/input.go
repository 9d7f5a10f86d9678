package cli

import (
	"bufio"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"cosmossdk.io/core/address"
	"github.com/cosmos/cosmos-sdk/client"
	sdk "github.com/cosmos/cosmos-sdk/types"
	"github.com/spf13/cobra"

	"github.com/timebucket/ephemeral/internal/input/account"
	"github.com/timebucket/ephemeral/internal/input/coin"
	"github.com/timebucket/ephemeral/internal/input/parse"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// input reads one invocation's arguments and flags. Its methods collect what is
// wrong in err, so that a command is a plain description of its message and
// the user hears of every mistake at once.
type input struct {
	cmd  *cobra.Command
	ctx  client.Context
	args []string
	err  error

	readCalendar    *parse.Calendar
	denoms          map[string]answer[types.QueryDenomResponse]
	nodeIsSilent    bool
	warnedUnchecked bool
	warnedHex       bool
	// typed has the user's own word for each holder's address.
	typed map[string]string
	// questions are asked before anything is signed.
	questions []string
	answers   *bufio.Reader
	// missed is what the user was last told that the message falls short of.
	missed []string
}

func (in *input) check(err error) {
	in.err = errors.Join(in.err, err)
}

// note tells the user something without disturbing stdout.
func (in *input) note(format string, args ...any) {
	fmt.Fprintf(in.cmd.ErrOrStderr(), format+"\n", args...)
}

// printJSON prints a value that is not a protobuf message, as JSON or YAML.
func (in *input) printJSON(value any) error {
	text, err := json.Marshal(value)
	if err != nil {
		return err
	}
	return in.ctx.PrintRaw(text)
}

// addressCodec reads the chain's addresses and 0x ones, and writes the chain's.
func (in *input) addressCodec() address.Codec {
	return account.Codec{Codec: in.ctx.TxConfig.SigningContext().AddressCodec()}
}

func (in *input) encode(addr sdk.AccAddress) string {
	text, err := in.addressCodec().BytesToString(addr)
	in.check(err)
	return text
}

// account reads an address or the name of a key.
func (in *input) account(text string) sdk.AccAddress {
	addr, err := in.addressCodec().StringToBytes(text)
	if err == nil {
		if account.IsHex(text) {
			in.warnIfNoEthereumKeys()
		}
		return addr
	}
	if in.ctx.Keyring != nil && text != "" {
		if key, keyErr := in.ctx.Keyring.Key(text); keyErr == nil {
			addr, keyErr = key.GetAddress()
			in.check(keyErr)
			return addr
		}
	}
	if isCustomer(text) {
		in.check(fmt.Errorf("%s is a customer with no wallet, who can hold units but sign nothing", parse.Quote(text)))
		return nil
	}
	in.check(fmt.Errorf("%s is neither a key name nor a valid address: %s", parse.Quote(text), parse.AddressFault(text, err)))
	return nil
}

// warnIfNoEthereumKeys speaks once, and only in a command that signs.
func (in *input) warnIfNoEthereumKeys() {
	if in.warnedHex || in.ctx.FromAddress.Empty() {
		return
	}
	in.warnedHex = true
	keyTypes := in.ctx.Codec.InterfaceRegistry().ListImplementations("cosmos.crypto.PubKey")
	if !slices.ContainsFunc(keyTypes, func(name string) bool { return strings.Contains(name, "ethsecp256k1") }) {
		in.note("Warning: this chain has no Ethereum keys, so an Ethereum wallet cannot sign for a 0x address here.")
	}
}

// address is account, as a message spells it.
func (in *input) address(text string) string {
	if addr := in.account(text); addr != nil {
		return in.encode(addr)
	}
	return ""
}

func (in *input) sender() string {
	return in.encode(in.ctx.FromAddress)
}

// units reads a coin of one of the module's denoms.
func (in *input) units(text string) sdk.Coin {
	units, err := coin.Parse(text)
	if err != nil {
		_, subdenom, _ := parse.Coin(text) // Its error is in the first.
		in.check(errors.Join(err, in.offerOwnDenom(subdenom)))
		return units
	}
	in.denom(units.Denom)
	return units
}

func (in *input) records(text string) []types.UnixRecord {
	records, err := coin.Records(text, in.calendar())
	in.check(err)
	in.atMost(types.MaxRecordsLimit, len(records), "records")
	return records
}

// debits reads RECORDS, or an AMOUNT as one record with no expiry.
func (in *input) debits(text string) []types.UnixRecord {
	if strings.Contains(text, "@") {
		return in.records(text)
	}
	amount, err := parse.Amount(text)
	in.check(err)
	return []types.UnixRecord{{Amount: amount.String()}}
}

func (in *input) coins(text string) sdk.Coins {
	coins, err := coin.ParseList(text)
	in.check(err)
	return coins
}

func (in *input) atMost(limit, count int, what string) {
	if count > limit {
		in.check(fmt.Errorf("%d %s are too many; a message holds at most %d", count, what, limit))
	}
}

func (in *input) text(name string) string {
	text, err := in.cmd.Flags().GetString(name)
	in.check(err)
	return text
}

func (in *input) texts(name string) []string {
	texts, err := in.cmd.Flags().GetStringSlice(name)
	in.check(err)
	if len(texts) == 0 && in.cmd.Flags().Changed(name) {
		in.check(fmt.Errorf("--%s is empty", name))
	}
	return texts
}

func (in *input) on(name string) bool {
	on, err := in.cmd.Flags().GetBool(name)
	in.check(err)
	return on
}

// flag reads a flag if it was given. An empty value is read like any other,
// since an unset shell variable must not select the default.
func flag[T any](in *input, name string, read func(string) (T, error)) T {
	var value T
	if in.cmd.Flags().Changed(name) {
		var err error
		value, err = read(in.text(name))
		if err != nil {
			in.check(fmt.Errorf("--%s: %w", name, err))
		}
	}
	return value
}

func (in *input) addressFlag(name string) string {
	return flag(in, name, func(text string) (string, error) { return in.address(text), nil })
}

// number reads a flag in base ten. The flag package would take 010 for eight.
func (in *input) number(name string, bits int) uint64 {
	return flag(in, name, func(text string) (uint64, error) {
		n, err := strconv.ParseUint(text, 10, bits)
		if err != nil {
			return 0, fmt.Errorf("%s is not a whole number from 0 to 2^%d-1", parse.Quote(text), bits)
		}
		return n, nil
	})
}

func (in *input) reference() string {
	return flag(in, flagReference, func(text string) (string, error) {
		if text == "" {
			return "", errors.New("an empty reference would not make a retry safe")
		}
		return text, types.ValidateReference(text)
	})
}

package cli

import (
	"cmp"
	"errors"
	"fmt"
	"time"

	sdk "github.com/cosmos/cosmos-sdk/types"
	"github.com/cosmos/gogoproto/proto"
	"github.com/spf13/cobra"

	"github.com/timebucket/ephemeral/internal/input/account"
	"github.com/timebucket/ephemeral/internal/input/parse"
	ibctypes "github.com/timebucket/ephemeral/x/ephemeral/ibc/types"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

const (
	flagPacketTimeout   = "packet-timeout"
	flagPacketTimeoutAt = "packet-timeout-at"
	flagPacketMemo      = "packet-memo"

	defaultPacketTimeoutSeconds = 10 * 60
)

// NewIBCTxCmd returns the commands of x/ephemeral/ibc that go under "tx".
func NewIBCTxCmd() *cobra.Command {
	return ibcGroup("Send expiring tokens to other chains",
		ibcSendCmd(),
		setExportableCmd("allow-export", "Let holders send a denom to other chains, where your controls do not reach", true),
		setExportableCmd("stop-export", "Stop a denom from leaving; units that have left can still come home", false),
	)
}

// NewIBCQueryCmd returns the commands of x/ephemeral/ibc that go under "query".
func NewIBCQueryCmd() *cobra.Command {
	node := func(in *input) ibctypes.QueryClient { return ibctypes.NewQueryClient(in.ctx) }
	return ibcGroup("Read vouchers and escrows",
		queryCommand("voucher DENOM", "Show where a voucher came from", 1, func(in *input, _ types.QueryClient) (proto.Message, error) {
			return call(in, node(in).Voucher, &ibctypes.QueryVoucherRequest{Denom: in.denom(in.args[0])})
		}),
		listCommand("vouchers", "List the denoms that came from other chains", 0,
			func(in *input, _ types.QueryClient) (proto.Message, error) {
				return call(in, node(in).Vouchers, &ibctypes.QueryVouchersRequest{Pagination: in.page()})
			}),
		queryCommand("exportable DENOM", "Say whether a denom may leave the chain", 1,
			func(in *input, _ types.QueryClient) (proto.Message, error) {
				return call(in, node(in).Exportable, &ibctypes.QueryExportableRequest{Denom: in.denom(in.args[0])})
			}),
		queryCommand("escrow DENOM CHANNEL", "Show the records held for a channel", 2,
			func(in *input, _ types.QueryClient) (proto.Message, error) {
				return call(in, node(in).Escrow, &ibctypes.QueryEscrowRequest{Denom: in.denom(in.args[0]), Channel: in.args[1]})
			}),
		listCommand("escrows DENOM", "List the channels for which a denom is held", 1,
			func(in *input, _ types.QueryClient) (proto.Message, error) {
				return call(in, node(in).Escrows, &ibctypes.QueryEscrowsRequest{Denom: in.denom(in.args[0]), Pagination: in.page()})
			}),
	)
}

func ibcGroup(short string, commands ...*cobra.Command) *cobra.Command {
	cmd := group(short, commands...)
	cmd.Use = types.ModuleName + "-ibc"
	return cmd
}

func ibcSendCmd() *cobra.Command {
	cmd := txCommand("send CHANNEL RECEIVER COIN", "Send your oldest units to an address on another chain, each with its expiry",
		cobra.ExactArgs(3), func(in *input) sdk.Msg {
			// A key name here would be this chain's key, and the other chain would refuse it.
			if in.ctx.Keyring != nil && in.args[1] != "" {
				if _, err := in.ctx.Keyring.Key(in.args[1]); err == nil {
					in.check(errors.New(parse.Quote(in.args[1]) + " is a key name; give the receiver's address on the other chain"))
				}
			}
			// The other chain reads the text, and may not look at its checksum.
			if _, err := account.FromHex(in.args[1]); errors.Is(err, account.ErrChecksum) {
				in.check(fmt.Errorf("%s is not a valid address: %s", parse.Quote(in.args[1]), parse.AddressFault(in.args[1], err)))
			}
			wait := cmp.Or(flag(in, flagPacketTimeout, parse.Duration), defaultPacketTimeoutSeconds)
			return &ibctypes.MsgSend{
				Sender:       in.sender(),
				Channel:      in.args[0],
				Receiver:     in.args[1],
				Amount:       in.units(in.args[2]),
				TimeoutAt:    cmp.Or(in.unixTime(flagPacketTimeoutAt), time.Now().Unix()+wait),
				MinExpiresAt: in.unixTime(flagMinExpiresAt),
				SkipExpiring: in.skipExpiring(),
				Memo:         in.text(flagPacketMemo),
			}
		})
	cmd.Example = "send channel-0 cosmos1… 40credits --from user1"
	cmd.Flags().String(flagPacketTimeout, "", "Refund if it has not arrived after this `DURATION` (default 10m)")
	cmd.Flags().String(flagPacketTimeoutAt, "", "Refund if it has not arrived by this `TIME`")
	cmd.Flags().String(flagPacketMemo, "", "`TEXT` for the other chain, at most 256 bytes")
	cmd.MarkFlagsMutuallyExclusive(flagPacketTimeout, flagPacketTimeoutAt)
	addMinExpiryFlag(cmd)
	addSkipExpiringFlag(cmd)
	return cmd
}

func setExportableCmd(name, short string, exportable bool) *cobra.Command {
	return txCommand(name+" DENOM", short, cobra.ExactArgs(1), func(in *input) sdk.Msg {
		return &ibctypes.MsgSetExportable{Sender: in.sender(), Denom: in.denom(in.args[0]), Exportable: exportable}
	})
}

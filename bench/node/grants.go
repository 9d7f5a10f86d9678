package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/cosmos/cosmos-sdk/client"
	"github.com/cosmos/cosmos-sdk/client/tx"
	"github.com/cosmos/cosmos-sdk/crypto/keyring"
	sdk "github.com/cosmos/cosmos-sdk/types"
	sdkerrors "github.com/cosmos/cosmos-sdk/types/errors"
	moduletestutil "github.com/cosmos/cosmos-sdk/types/module/testutil"
	"github.com/cosmos/cosmos-sdk/x/auth"
	authtypes "github.com/cosmos/cosmos-sdk/x/auth/types"
	"github.com/cosmos/cosmos-sdk/x/bank"
	banktypes "github.com/cosmos/cosmos-sdk/x/bank/types"

	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

const issuer = "issuer"

func (b *bench) mintBatch(ctx context.Context) (figures, error) {
	file, row := filepath.Join(b.Home, "grants.csv"), fmt.Sprintf(",%d\n", grant)
	if err := os.WriteFile(file, []byte("address,amount\n"+strings.Join(b.holders, row)+row), 0o600); err != nil {
		return figures{}, err
	}
	if err := b.Launch(ctx, b.startArgs...); err != nil {
		return figures{}, err
	}
	cost, err := b.timed(func() error {
		_, err := b.Run(ctx, "tx", types.ModuleName, "mint-batch", file, denom, "--from", issuer, "-y")
		return err
	})
	return cost, errors.Join(err, b.checkSupply(ctx))
}

// multiSend pays the same accounts in a bank coin, as cheaply as a client can: it
// simulates once, keeps every block full, and reads no result.
func (b *bench) multiSend(ctx context.Context) (figures, error) {
	if err := b.Launch(ctx, b.startArgs...); err != nil {
		return figures{}, err
	}
	clientCtx, err := b.issuerContext(ctx)
	if err != nil {
		return figures{}, err
	}
	funds := func() (int64, error) {
		request := banktypes.NewQueryBalanceRequest(clientCtx.FromAddress, sdk.DefaultBondDenom)
		response, err := banktypes.NewQueryClient(clientCtx).Balance(ctx, request)
		if err != nil {
			return 0, err
		}
		return response.Balance.Amount.Int64(), nil
	}
	before, err := funds()
	if err != nil {
		return figures{}, err
	}
	cost, err := b.timed(func() error { return b.sendCoins(ctx, clientCtx) })
	if err != nil {
		return cost, err
	}
	after, err := funds()
	if want := int64(grant * len(b.holders)); err == nil && before-after != want {
		err = fmt.Errorf("%d coins were sent, not %d", before-after, want)
	}
	return cost, err
}

// multiSendSorted gives bank the order that mint-batch chooses for itself.
func (b *bench) multiSendSorted(ctx context.Context) (figures, error) {
	slices.Sort(b.holders)
	return b.multiSend(ctx)
}

func (b *bench) sendCoins(ctx context.Context, clientCtx client.Context) error {
	const inFlight = 16
	factory, err := tx.Factory{}.WithChainID(clientCtx.ChainID).WithKeybase(clientCtx.Keyring).WithFromName(issuer).
		WithTxConfig(clientCtx.TxConfig).WithAccountRetriever(clientCtx.AccountRetriever).WithGasAdjustment(1.1).Prepare(clientCtx)
	if err != nil {
		return err
	}
	// The mempool's sequence runs ahead of the one that a query gives.
	landed := factory.Sequence()
	awaitAllBut := func(pending uint64) (err error) {
		for err == nil && landed+pending < factory.Sequence() {
			time.Sleep(50 * time.Millisecond)
			err = retry(ctx, func() (err error) {
				_, landed, err = clientCtx.AccountRetriever.GetAccountNumberSequence(clientCtx, clientCtx.FromAddress)
				return err
			})
		}
		return err
	}
	for holders := range slices.Chunk(b.holders, types.MaxRows) {
		msg := payment(clientCtx.FromAddress, holders)
		if factory.Gas() == 0 {
			_, gas, err := tx.CalculateGas(clientCtx, factory, msg)
			if err != nil {
				return err
			}
			factory = factory.WithGas(gas)
		}
		if err := errors.Join(awaitAllBut(inFlight), broadcast(ctx, clientCtx, factory, msg)); err != nil {
			return err
		}
		factory = factory.WithSequence(factory.Sequence() + 1)
	}
	return awaitAllBut(0)
}

func payment(from sdk.AccAddress, holders []string) sdk.Msg {
	coins := func(amount int) sdk.Coins { return sdk.Coins{sdk.NewInt64Coin(sdk.DefaultBondDenom, int64(amount))} }
	msg := &banktypes.MsgMultiSend{Inputs: []banktypes.Input{banktypes.NewInput(from, coins(grant*len(holders)))}}
	for _, holder := range holders {
		msg.Outputs = append(msg.Outputs, banktypes.Output{Address: holder, Coins: coins(grant)})
	}
	return msg
}

func broadcast(ctx context.Context, clientCtx client.Context, factory tx.Factory, msg sdk.Msg) error {
	builder, err := factory.BuildUnsignedTx(msg)
	if err != nil {
		return err
	}
	if err := tx.Sign(ctx, factory, issuer, builder, true); err != nil {
		return err
	}
	signed, err := clientCtx.TxConfig.TxEncoder()(builder.GetTx())
	if err != nil {
		return err
	}
	return retry(ctx, func() error {
		response, err := clientCtx.BroadcastTxSync(signed)
		if err == nil && response.Code != 0 && response.Code != sdkerrors.ErrTxInMempoolCache.ABCICode() {
			return errors.New(response.RawLog)
		}
		return err
	})
}

// retry is for a node that is inside a long block, and so drops or refuses calls.
func retry(ctx context.Context, call func() error) (err error) {
	for range 500 {
		err = call()
		if err == nil || ctx.Err() != nil {
			break
		}
		time.Sleep(20 * time.Millisecond)
	}
	return errors.Join(err, ctx.Err())
}

func (b *bench) issuerContext(ctx context.Context) (clientCtx client.Context, err error) {
	encoding := moduletestutil.MakeTestEncodingConfig(auth.AppModuleBasic{}, bank.AppModuleBasic{})
	keys, err := keyring.New("", keyring.BackendTest, b.Home, nil, encoding.Codec)
	if err != nil {
		return clientCtx, err
	}
	clientCtx = clientCtx.WithCmdContext(ctx).WithChainID("ephemeral-dev").WithKeyring(keys).WithCodec(encoding.Codec).
		WithInterfaceRegistry(encoding.InterfaceRegistry).WithTxConfig(encoding.TxConfig).WithAccountRetriever(authtypes.AccountRetriever{})
	clientCtx.FromAddress, _, _, err = client.GetFromFields(clientCtx, keys, issuer)
	if err != nil {
		return clientCtx, err
	}
	node, err := client.NewClientFromNode(b.RPC)
	return clientCtx.WithClient(node), err
}

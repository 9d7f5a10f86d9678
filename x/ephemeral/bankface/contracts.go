package bankface

import (
	"context"
	"fmt"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	sdk "github.com/cosmos/cosmos-sdk/types"
	sdkerrors "github.com/cosmos/cosmos-sdk/types/errors"
	"github.com/cosmos/cosmos-sdk/types/query"
	banktypes "github.com/cosmos/cosmos-sdk/x/bank/types"
)

// Contracts is the bank keeper for CosmWasm's x/wasm, and for nothing else. A
// contract that remembers a deposit is insolvent once it lapses, so only those
// that the host has chosen meet units through bank. docs/contracts.md has the
// wiring.
type Contracts struct {
	face   *Face
	chosen func(ctx context.Context, contract sdk.AccAddress) bool
}

// ForContracts takes the host's choice, which runs in consensus and so must be
// deterministic. Nil chooses none.
func (f *Face) ForContracts(chosen func(ctx context.Context, contract sdk.AccAddress) bool) Contracts {
	if chosen == nil {
		chosen = func(context.Context, sdk.AccAddress) bool { return false }
	}
	return Contracts{f, chosen}
}

// caller is the contract whose query or message is running.
type caller struct {
	Contracts
	address sdk.AccAddress
}

type callerKey struct{}

// As marks a context as a contract's. For one that is not chosen, bank's services
// then answer as they would without the face, however it reaches them.
func (c Contracts) As(ctx sdk.Context, contract sdk.AccAddress) sdk.Context {
	return ctx.WithValue(callerKey{}, caller{c, contract})
}

// hidden says whether a contract that is not chosen is asking.
func hidden(ctx context.Context) bool {
	asking, ok := sdk.UnwrapSDKContext(ctx).Value(callerKey{}).(caller)
	return ok && !asking.chosen(ctx, asking.address)
}

// view treats an unmarked context as a stranger's, so that a host that does not
// call As shows no contract any units.
func (c Contracts) view(ctx context.Context) sdk.Context {
	sdkCtx := sdk.UnwrapSDKContext(ctx)
	if sdkCtx.Value(callerKey{}) == nil {
		return c.face.ForContracts(nil).As(sdkCtx, nil)
	}
	return sdkCtx
}

// GetBalance answers BankQuery::Balance.
func (c Contracts) GetBalance(ctx context.Context, addr sdk.AccAddress, denom string) sdk.Coin {
	return *must(c.face.queryServer().Balance(c.view(ctx), &banktypes.QueryBalanceRequest{Address: c.show(addr), Denom: denom})).Balance
}

// GetAllBalances answers BankQuery::AllBalances. As in bank, only the caller's
// gas bounds it.
func (c Contracts) GetAllBalances(ctx context.Context, addr sdk.AccAddress) sdk.Coins {
	if hidden(c.view(ctx)) {
		return c.face.bank.GetAllBalances(ctx, addr)
	}
	all := sdk.Coins{}
	req := &banktypes.QueryAllBalancesRequest{Address: c.show(addr), Pagination: &query.PageRequest{Limit: query.DefaultLimit}}
	for {
		res := must(c.face.queryServer().AllBalances(ctx, req))
		all = append(all, res.Balances...)
		req.Pagination.Key = res.Pagination.NextKey
		if len(req.Pagination.Key) == 0 {
			return all.Sort()
		}
	}
}

// GetSupply answers BankQuery::Supply.
func (c Contracts) GetSupply(ctx context.Context, denom string) sdk.Coin {
	return must(c.face.queryServer().SupplyOf(c.view(ctx), &banktypes.QuerySupplyOfRequest{Denom: denom})).Amount
}

// GetDenomMetaData answers BankQuery::DenomMetadata.
func (c Contracts) GetDenomMetaData(ctx context.Context, denom string) (banktypes.Metadata, bool) {
	res, err := c.face.DenomMetadata(c.view(ctx), &banktypes.QueryDenomMetadataRequest{Denom: denom})
	if code := status.Code(err); code == codes.NotFound || code == codes.InvalidArgument {
		return banktypes.Metadata{}, false
	}
	return must(res, err).Metadata, true
}

// DenomsMetadata answers BankQuery::AllDenomMetadata.
func (c Contracts) DenomsMetadata(
	ctx context.Context, req *banktypes.QueryDenomsMetadataRequest,
) (*banktypes.QueryDenomsMetadataResponse, error) {
	return c.face.queryServer().DenomsMetadata(c.view(ctx), req)
}

// IsSendEnabledCoins is bank's.
func (c Contracts) IsSendEnabledCoins(ctx context.Context, coins ...sdk.Coin) error {
	return c.face.bank.IsSendEnabledCoins(ctx, coins...)
}

// BlockedAddr is bank's.
func (c Contracts) BlockedAddr(addr sdk.AccAddress) bool { return c.face.bank.BlockedAddr(addr) }

// SendCoins moves the funds attached to a call.
func (c Contracts) SendCoins(ctx context.Context, from, contract sdk.AccAddress, amount sdk.Coins) error {
	coins, units, err := c.split(ctx, amount)
	if err != nil {
		return err
	}
	if len(units) > 0 && !c.chosen(ctx, contract) {
		return sdkerrors.ErrUnauthorized.Wrapf("%s can expire, and this chain does not let the contract %s take them",
			units, c.show(contract))
	}
	if len(coins) > 0 {
		if err := c.face.bank.SendCoins(ctx, from, contract, coins); err != nil {
			return err
		}
	}
	if len(units) == 0 {
		return nil
	}
	return c.face.send(ctx, from, contract, units)
}

// SendCoinsFromAccountToModule is the first step of BankMsg::Burn, which x/wasm
// always follows with BurnCoins. Units are burned here, so that their event names
// the contract, and a denom that cannot be transferred can still be burned.
func (c Contracts) SendCoinsFromAccountToModule(ctx context.Context, contract sdk.AccAddress, module string, amount sdk.Coins) error {
	coins, units, err := c.split(c.view(ctx), amount)
	if err != nil {
		return err
	}
	for _, coin := range units {
		if _, err := c.face.keeper.Burn(ctx, contract, coin); err != nil {
			return err
		}
	}
	if len(coins) == 0 {
		return nil
	}
	return c.face.bank.SendCoinsFromAccountToModule(ctx, contract, module, coins)
}

// BurnCoins is the second step of BankMsg::Burn, for bank's coins.
func (c Contracts) BurnCoins(ctx context.Context, module string, amount sdk.Coins) error {
	coins, _, err := c.split(c.view(ctx), amount)
	if err != nil || len(coins) == 0 {
		return err
	}
	return c.face.bank.BurnCoins(ctx, module, coins)
}

func (c Contracts) split(ctx context.Context, amount sdk.Coins) (coins, units sdk.Coins, err error) {
	if err := amount.Validate(); err != nil {
		return nil, nil, sdkerrors.ErrInvalidCoins.Wrap(err.Error())
	}
	return c.face.split(ctx, amount)
}

func (c Contracts) show(addr sdk.AccAddress) string {
	return must(c.face.core.Addresses.BytesToString(addr))
}

// must is for the methods whose form in bank has no error. Like bank's, they
// panic on a malformed denom, which fails the contract's call.
func must[T any](value T, err error) T {
	if err != nil {
		panic(fmt.Errorf("x/ephemeral: %w", err))
	}
	return value
}

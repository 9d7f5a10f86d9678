package keeper

import (
	"cmp"
	"context"
	"strconv"

	sdk "github.com/cosmos/cosmos-sdk/types"

	"github.com/timebucket/ephemeral/x/ephemeral/internal/ledger"
	"github.com/timebucket/ephemeral/x/ephemeral/internal/state"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

func (s msgServer) SetSale(ctx context.Context, msg *types.MsgSetSale) (*types.MsgSetSaleResponse, error) {
	admin, d, err := s.beginAsAdmin(ctx, msg.Sender, msg.Denom)
	if err != nil {
		return nil, err
	}
	var sale types.Sale
	if len(msg.Sale.Prices) == 0 {
		err = s.k.sales.Remove(ctx, d.ID)
	} else {
		sale, err = s.checkSale(ctx, msg.Sale)
		if err != nil {
			return nil, err
		}
		err = s.k.sales.Set(ctx, d.ID, sale)
	}
	if err != nil {
		return nil, err
	}
	s.announce(ctx, types.EventTypeSetSale, d, admin, types.AttributeKeyPrices, sale.Prices.String(),
		types.AttributeKeyPerUnits, strconv.FormatUint(max(sale.PerUnits, 1), 10), types.AttributeKeyTreasury, sale.Treasury)
	return &types.MsgSetSaleResponse{}, nil
}

// checkSale returns an open sale as it is stored.
func (s msgServer) checkSale(ctx context.Context, sale types.Sale) (types.Sale, error) {
	if err := sale.ValidatePrices(); err != nil {
		return sale, err
	}
	for _, price := range sale.Prices {
		if !s.k.isBankDenom(ctx, price.Denom) {
			return sale, types.ErrInvalidSale.Wrapf("%s is not a bank denom: it has neither supply nor metadata", price.Denom)
		}
	}
	treasury, err := s.k.payee("treasury", sale.Treasury)
	return types.Sale{Prices: sale.Prices, Treasury: s.k.show(treasury), PerUnits: max(sale.PerUnits, 1)}, err
}

func (s msgServer) Buy(ctx context.Context, msg *types.MsgBuy) (*types.MsgBuyResponse, error) {
	op, err := s.beginOnce(ctx, types.OperationBuy, msg, msg.Amount.Denom)
	if err != nil {
		return nil, err
	}
	op.account, err = s.k.payee("recipient", cmp.Or(msg.Recipient, msg.Sender))
	if err != nil {
		return nil, err
	}
	if err := (ledger.Spend{NotBefore: msg.MinExpiresAt}).Check(); err != nil {
		return nil, err
	}
	treasury, cost, err := s.quote(ctx, op.denom, msg)
	if err != nil {
		return nil, err
	}
	if err := s.k.requireActive(ctx, op.denom, op.Sender); err != nil {
		return nil, err
	}
	return atomically(ctx, func(ctx context.Context) (*types.MsgBuyResponse, error) {
		grant, err := s.k.grant(ctx, &op.denom, op.Sender, op.account, msg.Amount.Amount, ledger.Lifetime{})
		if err != nil {
			return nil, err
		}
		minted, err := s.k.ledger.Mint(ctx, op.denom, op.Origin, grant)
		if err != nil {
			return nil, err
		}
		if expiry := minted[0].Expiry; expiry < msg.MinExpiresAt {
			return nil, types.ErrExpiresTooSoon.Wrapf("units bought now expire at %d, before %d", expiry, msg.MinExpiresAt)
		}
		if err := s.k.pay(ctx, op.Sender, treasury, cost); err != nil {
			return nil, err
		}
		s.announce(ctx, types.EventTypeBuy, op.denom, op.Sender, types.AttributeKeyAmount, msg.Amount.Amount.String(),
			types.AttributeKeyRecipient, s.k.show(grant.Recipient),
			types.AttributeKeyTreasury, s.k.show(treasury), types.AttributeKeyPaid, cost.String())
		return &types.MsgBuyResponse{Records: state.UnixRecords(minted), Paid: cost}, s.k.writeReceipt(ctx, op, minted)
	})
}

// quote returns whom a purchase pays and how much.
func (s msgServer) quote(ctx context.Context, d ledger.Denom, msg *types.MsgBuy) (treasury sdk.AccAddress, cost sdk.Coin, err error) {
	most := msg.MaxPayment
	if most.Amount.IsNil() || !most.Amount.IsPositive() {
		return nil, cost, types.ErrInvalidAmount.Wrapf("max_payment is %s, which is not positive", most.Amount)
	}
	sale, err := s.k.sale(ctx, d)
	if err != nil {
		return nil, cost, err
	}
	if sale == nil {
		return nil, cost, types.ErrNotForSale.Wrapf("%s has no prices", d.Name)
	}
	cost, err = sale.Cost(msg.Amount.Amount, most.Denom)
	if err != nil {
		return nil, cost, err
	}
	if cost.Amount.GT(most.Amount) {
		return nil, cost, types.ErrPriceTooHigh.Wrapf("%s costs %s, and max_payment is %s", msg.Amount, cost, most)
	}
	treasury, err = s.k.payee("treasury", sale.Treasury)
	return treasury, cost, err
}

func (k *Keeper) pay(ctx context.Context, buyer, treasury sdk.AccAddress, cost sdk.Coin) error {
	if err := k.bank.IsSendEnabledCoins(ctx, cost); err != nil {
		return err
	}
	// Bank would give a module's address a plain account.
	k.openAccount(ctx, treasury)
	return k.bank.SendCoins(ctx, buyer, treasury, sdk.Coins{cost})
}

// sale returns nil for a denom that is not for sale.
func (k *Keeper) sale(ctx context.Context, d ledger.Denom) (*types.Sale, error) {
	sale, err := state.Optional(k.sales.Get(ctx, d.ID))
	if err != nil || len(sale.Prices) == 0 {
		return nil, err
	}
	return &sale, nil
}

func (q queryServer) Sale(ctx context.Context, req *types.QuerySaleRequest) (*types.QuerySaleResponse, error) {
	d, err := q.denom(ctx, req.GetDenom())
	if err != nil {
		return nil, err
	}
	sale, err := q.k.sale(ctx, d)
	return answer(&types.QuerySaleResponse{Sale: sale}, err)
}

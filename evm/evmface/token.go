package evmface

import (
	"cmp"
	_ "embed"
	"math/big"
	"strings"

	"github.com/ethereum/go-ethereum/accounts/abi"

	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

var (
	//go:embed IEphemeral.json
	tokenJSON    string
	tokenABI     = parseABI(tokenJSON)
	tokenMethods = bind(tokenABI, map[string]handler{
		"denom":                     (*call).denomName,
		"name":                      (*call).name,
		"symbol":                    (*call).symbol,
		"decimals":                  (*call).decimals,
		"totalSupply":               (*call).totalSupply,
		"balanceOf":                 (*call).balanceOf,
		"balanceRecordsOf":          (*call).balanceRecordsOf,
		"allowance":                 (*call).allowance,
		"approve":                   (*call).approve,
		"transfer":                  (*call).transfer,
		"transferWithMinExpiry":     (*call).transfer,
		"transferFrom":              (*call).transferFrom,
		"transferFromWithMinExpiry": (*call).transferFrom,
		"mint":                      (*call).mint,
		"burn":                      (*call).burn,
		"burnFrom":                  (*call).burnFrom,
	})
)

func (c *call) denomName(arguments) (any, error) { return c.denom, nil }

func (c *call) name(arguments) (any, error) {
	metadata, err := c.metadata()
	return cmp.Or(strings.TrimSpace(metadata.Name), c.denom), err
}

func (c *call) symbol(arguments) (any, error) {
	metadata, err := c.metadata()
	return cmp.Or(strings.TrimSpace(metadata.Symbol), c.denom), err
}

func (c *call) decimals(arguments) (any, error) {
	metadata, err := c.metadata()
	return uint8(metadata.Decimals), err
}

func (c *call) metadata() (types.Metadata, error) {
	res, err := c.queries.Denom(c.ctx, &types.QueryDenomRequest{Denom: c.denom})
	return res.GetDenom().Metadata, err
}

func (c *call) totalSupply(arguments) (any, error) {
	res, err := c.queries.Supply(c.ctx, &types.QuerySupplyRequest{Denom: c.denom})
	if err != nil {
		return nil, err
	}
	return res.Supply.Live.BigInt(), nil
}

// balanceOf refuses a contract that is not chosen its own balance. A Cosmos
// message can pay any address, and a pool takes what it finds as a deposit.
func (c *call) balanceOf(args arguments) (any, error) {
	account := args.address(0)
	if account == c.caller && account != c.evm.Origin {
		if err := c.requireChosen(account); err != nil {
			return nil, err
		}
	}
	balance, err := c.config.Ephemeral.Balance(c.ctx, account[:], c.denom)
	if err != nil {
		return nil, err
	}
	return balance.Amount.BigInt(), nil
}

type balanceRecord struct{ Amount, ExpiresAt *big.Int }

func (c *call) balanceRecordsOf(args arguments) (any, error) {
	records, err := c.config.Ephemeral.Records(c.ctx, args.address(0).Bytes(), c.denom)
	if err != nil {
		return nil, err
	}
	shown := make([]balanceRecord, len(records))
	for i, record := range records {
		shown[i] = balanceRecord{Amount: record.Amount.BigInt(), ExpiresAt: abi.MaxUint256}
		if !record.Permanent {
			shown[i].ExpiresAt = big.NewInt(record.ExpiresAt.Unix())
		}
	}
	return shown, nil
}

package keeper

import (
	"cmp"
	"context"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/cosmos/cosmos-sdk/types/address"

	"github.com/timebucket/ephemeral/x/ephemeral/internal/ledger"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

const (
	// maxParamsBytes allows for 48 coins of the longest denom and amount.
	maxParamsBytes = 48*180 + 64
	// maxReceiptBytes is a receipt's key and value, less its signer. The queue's
	// entry is priced the same but has no value, which pays for the digest.
	maxReceiptBytes = 24 + types.MaxReferenceBytes + 72
	// maxAccountBytes is an auth account's key and value, less the address in
	// both. It leaves room for a long bech32 prefix, or a module's name and
	// permissions.
	maxAccountBytes = 256
)

// GasCeiling adds the keeper's dearest path to the ledger's: a freezable denom,
// a minter who is not the admin, the longest reference, and a new account.
// An account that is new has no book, and one that has a book is not new. What
// that saves pays for a receipt's account, and for checking the minter's freeze.
func (q queryServer) GasCeiling(ctx context.Context, req *types.QueryGasCeilingRequest) (*types.QueryGasCeilingResponse, error) {
	d, err := q.denom(ctx, req.GetDenom())
	if err != nil {
		return nil, err
	}
	if req.AddressBytes > address.MaxAddrLen {
		return nil, status.Errorf(codes.InvalidArgument, "address_bytes is %d; the most is %d", req.AddressBytes, address.MaxAddrLen)
	}
	n, p := int(cmp.Or(req.AddressBytes, address.MaxAddrLen)), ledger.PricesOf(ctx)
	var freeze uint64
	if d.Controls.Freezable {
		freeze = p.HasCost
	}
	receipt := n + maxReceiptBytes
	reference := p.Read(receipt) + p.Read(maxParamsBytes) + p.DeleteCost + 2*p.Write(receipt)
	// Auth looks for the account twice, takes a number, and writes the account,
	// with its address in bech32, and an index entry.
	account := 2*p.Read(n+1) + p.Read(16) + p.Write(16) + p.HasCost + p.Write(n+n*8/5+maxAccountBytes) + p.Write(n+32)
	ceiling, err := q.k.ledger.Ceiling(ctx, d, n)
	return answer(&types.QueryGasCeilingResponse{
		Mint:     ceiling.Mint + 2*p.HasCost + freeze + reference + account,
		Burn:     ceiling.Burn + freeze + reference,
		Transfer: ceiling.Transfer + 2*freeze + account,
		Records:  uint32(ceiling.Records),
	}, err)
}

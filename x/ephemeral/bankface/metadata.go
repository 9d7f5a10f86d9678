package bankface

import (
	"cmp"
	"context"
	"strings"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/cosmos/cosmos-sdk/types/query"
	banktypes "github.com/cosmos/cosmos-sdk/x/bank/types"

	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// DenomMetadata answers bank's query of that name, and is what SIGN_MODE_TEXTUAL
// needs of a bank keeper. Metadata that the chain has stored in bank comes first.
func (f *Face) DenomMetadata(ctx context.Context, req *banktypes.QueryDenomMetadataRequest) (*banktypes.QueryDenomMetadataResponse, error) {
	res, missing := f.bank.DenomMetadata(ctx, req)
	if status.Code(missing) != codes.NotFound {
		return res, missing
	}
	if ephemeral, err := f.isEphemeral(ctx, req.Denom); err != nil || !ephemeral {
		return nil, cmp.Or(err, missing)
	}
	own, err := f.queries.Denom(ctx, &types.QueryDenomRequest{Denom: req.Denom})
	if err != nil {
		return nil, err
	}
	return &banktypes.QueryDenomMetadataResponse{Metadata: *describe(own.Denom)}, nil
}

func (q queryServer) DenomMetadata(
	ctx context.Context, req *banktypes.QueryDenomMetadataRequest,
) (*banktypes.QueryDenomMetadataResponse, error) {
	return q.face.DenomMetadata(ctx, req)
}

func (q queryServer) DenomMetadataByQueryString(
	ctx context.Context, req *banktypes.QueryDenomMetadataByQueryStringRequest,
) (*banktypes.QueryDenomMetadataByQueryStringResponse, error) {
	res, err := q.face.DenomMetadata(ctx, (*banktypes.QueryDenomMetadataRequest)(req))
	return (*banktypes.QueryDenomMetadataByQueryStringResponse)(res), err
}

func (q queryServer) DenomsMetadata(
	ctx context.Context, req *banktypes.QueryDenomsMetadataRequest,
) (*banktypes.QueryDenomsMetadataResponse, error) {
	list, page, err := join(ctx, req.GetPagination(),
		func(page *query.PageRequest) ([]banktypes.Metadata, *query.PageResponse, error) {
			res, err := q.QueryServer.DenomsMetadata(ctx, &banktypes.QueryDenomsMetadataRequest{Pagination: page})
			return res.GetMetadatas(), res.GetPagination(), err
		},
		q.face.denoms(ctx),
		func(denom types.Denom) (*banktypes.Metadata, error) {
			if q.face.bank.HasSupply(ctx, denom.Name) || q.face.bank.HasDenomMetaData(ctx, denom.Name) {
				return nil, nil
			}
			return describe(denom), nil
		})
	return &banktypes.QueryDenomsMetadataResponse{Metadatas: list, Pagination: page}, err
}

// describe names the display unit after the denom, and never after its symbol:
// anyone can choose a symbol, and a hardware wallet shows the display unit in
// place of the denom.
func describe(denom types.Denom) *banktypes.Metadata {
	own := denom.Metadata
	m := &banktypes.Metadata{
		Base: denom.Name, Display: denom.Name, DenomUnits: []*banktypes.DenomUnit{{Denom: denom.Name}},
		Name: cmp.Or(strings.TrimSpace(own.Name), denom.Name), Symbol: cmp.Or(strings.TrimSpace(own.Symbol), denom.Name),
		Description: own.Description, URI: own.Uri,
	}
	if own.Decimals > 0 {
		m.Display += ":whole" // No ephemeral denom has a colon.
		m.DenomUnits = append(m.DenomUnits, &banktypes.DenomUnit{Denom: m.Display, Exponent: own.Decimals})
	}
	return m
}

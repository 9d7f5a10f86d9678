package cli

import (
	"errors"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/timebucket/ephemeral/x/ephemeral/client/internal/show"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

const previewTimeout = 5 * time.Second

var errNoAnswer = errors.New("no node answered")

// ask runs a query that a command can do without. It gives errNoAnswer unless the
// node soon answers it or says that its subject does not exist, and waits for a
// silent node only once. The SDK's client ignores a context's deadline, hence the
// goroutine.
func ask[T any](in *input, query func(types.QueryClient) (*T, error)) (*T, error) {
	if in.ctx.Offline || in.nodeIsSilent {
		return nil, errNoAnswer
	}
	answers, node := make(chan answer[T], 1), types.NewQueryClient(in.ctx)
	go func() {
		res, err := query(node)
		answers <- answer[T]{res, err}
	}()
	select {
	case a := <-answers:
		if a.err == nil || status.Code(a.err) == codes.NotFound {
			return a.res, show.QueryError(a.err)
		}
	case <-time.After(previewTimeout):
		in.nodeIsSilent = true
	}
	return nil, errNoAnswer
}

type answer[T any] struct {
	res *T
	err error
}

// askDenom asks once for each denom, since every row of a file may need it.
func (in *input) askDenom(denom string) (*types.QueryDenomResponse, error) {
	a, asked := in.denoms[denom]
	if !asked {
		a.res, a.err = ask(in, func(node types.QueryClient) (*types.QueryDenomResponse, error) {
			return node.Denom(in.cmd.Context(), &types.QueryDenomRequest{Denom: denom})
		})
		if in.denoms == nil {
			in.denoms = map[string]answer[types.QueryDenomResponse]{}
		}
		in.denoms[denom] = a
	}
	return a.res, a.err
}

func (in *input) askParams() (*types.QueryParamsResponse, error) {
	return ask(in, func(node types.QueryClient) (*types.QueryParamsResponse, error) {
		return node.Params(in.cmd.Context(), &types.QueryParamsRequest{})
	})
}

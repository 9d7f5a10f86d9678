package main

import (
	"context"
	"fmt"
	"reflect"
	"strconv"
	"strings"

	"github.com/cosmos/cosmos-sdk/client"
	"github.com/cosmos/cosmos-sdk/client/flags"
	sdk "github.com/cosmos/cosmos-sdk/types"
	"github.com/cosmos/cosmos-sdk/types/query"
	gogogrpc "github.com/cosmos/gogoproto/grpc"
	"github.com/cosmos/gogoproto/proto"
	"github.com/spf13/cobra"
	"google.golang.org/grpc"
)

const paginationField = "Pagination"

// queryRow is one command of a module whose gRPC client is a C.
type queryRow[C any] struct {
	use, short string
	request    reflect.Type
	call       func(C, context.Context, any) (proto.Message, error)
}

// row stands in for a query that the SDK provides only through AutoCLI. The words
// of use after the first are its arguments, which fill the request's fields in order.
func row[C, Request any, Response proto.Message](
	method func(C, context.Context, *Request, ...grpc.CallOption) (Response, error), use, short string,
) queryRow[C] {
	return queryRow[C]{use, short, reflect.TypeFor[Request](), func(c C, ctx context.Context, request any) (proto.Message, error) {
		return method(c, ctx, request.(*Request))
	}}
}

// queries builds a module's group of commands from its rows.
func queries[C any](newClient func(gogogrpc.ClientConn) C, module, short string, rows ...queryRow[C]) *cobra.Command {
	parent := group(module, short)
	for _, row := range rows {
		names := strings.Fields(row.use)[1:]
		cmd := &cobra.Command{
			Use:   row.use,
			Short: row.short,
			Args:  cobra.ExactArgs(len(names)),
			RunE: func(cmd *cobra.Command, args []string) error {
				clientCtx, err := client.GetClientQueryContext(cmd)
				if err != nil {
					return err
				}
				request := reflect.New(row.request)
				if err := fillRequest(cmd, clientCtx, request.Elem(), names, args); err != nil {
					return err
				}
				response, err := row.call(newClient(clientCtx), cmd.Context(), request.Interface())
				if err != nil {
					return err
				}
				return clientCtx.PrintProto(response)
			},
		}
		flags.AddQueryFlagsToCmd(cmd)
		flags.AddKeyringFlags(cmd.Flags())
		if _, isList := row.request.FieldByName(paginationField); isList {
			flags.AddPaginationFlagsToCmd(cmd, cmd.Name())
		}
		parent.AddCommand(cmd)
	}
	return parent
}

func fillRequest(cmd *cobra.Command, clientCtx client.Context, request reflect.Value, names, args []string) error {
	for i, name := range names {
		value, err := readArgument(clientCtx, name, args[i])
		if err != nil {
			return err
		}
		request.Field(i).Set(reflect.ValueOf(value))
	}
	if field := request.FieldByName(paginationField); field.IsValid() {
		page, err := readPage(cmd)
		field.Set(reflect.ValueOf(page))
		return err
	}
	return nil
}

// readArgument reads an argument as its name in the usage line says.
func readArgument(clientCtx client.Context, name, text string) (any, error) {
	switch name {
	case "ADDRESS", "GRANTER", "GRANTEE":
		return resolveAddress(clientCtx, text)
	case "VALIDATOR":
		return resolveValidator(clientCtx, text)
	case "ID":
		id, err := strconv.ParseUint(text, 10, 64)
		if err != nil {
			return nil, fmt.Errorf("%q is not a proposal's number", text)
		}
		return id, nil
	}
	return text, nil
}

// resolveValidator also takes the key name or the address of a validator's operator.
func resolveValidator(clientCtx client.Context, text string) (string, error) {
	if _, err := sdk.ValAddressFromBech32(text); err == nil {
		return text, nil
	}
	operator, err := resolveAddress(clientCtx, text)
	if err != nil {
		return "", err
	}
	return sdk.ValAddress(sdk.MustAccAddressFromBech32(operator)).String(), nil
}

func readPage(cmd *cobra.Command) (*query.PageRequest, error) {
	decoded, err := client.FlagSetWithPageKeyDecoded(cmd.Flags())
	if err != nil {
		return nil, fmt.Errorf("--%s is not base64: %w", flags.FlagPageKey, err)
	}
	return client.ReadPageRequest(decoded)
}

package main

import (
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/cometbft/cometbft/crypto/tmhash"
	"github.com/cosmos/cosmos-sdk/client"
	"github.com/cosmos/cosmos-sdk/client/rpc"
	sdk "github.com/cosmos/cosmos-sdk/types"
	"github.com/spf13/cobra"
	"sigs.k8s.io/yaml"

	ephemeral "github.com/timebucket/ephemeral/x/ephemeral/client"
)

// newWaitTxCmd is the SDK's command, but it polls the index. The SDK's subscribes
// and looks once, so it misses a transaction announced and not yet indexed.
func newWaitTxCmd() *cobra.Command {
	cmd := rpc.WaitTxCmd()
	cmd.Long = "Wait until a transaction is in a block and print its result. A code other than 0 means that it failed."
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		clientCtx, err := client.GetClientQueryContext(cmd)
		if err != nil {
			return err
		}
		hash, err := hashToWaitFor(args, cmd.InOrStdin())
		if err != nil {
			return err
		}
		timeout, _ := cmd.Flags().GetDuration(rpc.TimeoutFlag)
		// However short the timeout, there is time to look once.
		ctx, cancel := context.WithTimeout(cmd.Context(), max(timeout, time.Second))
		defer cancel()
		response, err := waitTx(ctx, clientCtx.NodeURI, hash)
		switch {
		case err == nil:
			return clientCtx.PrintProto(response)
		case errors.Is(err, ephemeral.ErrNoAnswer) && ctx.Err() != nil:
			return fmt.Errorf("timed out after %s, and transaction %s may or may not be in a block: %w", timeout, hash, err)
		case ctx.Err() != nil:
			return fmt.Errorf("timed out: transaction %s is not in a block after %s", hash, timeout)
		}
		return err
	}
	return cmd
}

func waitTx(ctx context.Context, node, hash string) (*sdk.TxResponse, error) {
	chain, err := ephemeral.New(ctx, ephemeral.Config{Node: node, Prefix: sdk.GetConfig().GetBech32AccountAddrPrefix()})
	if err != nil {
		return nil, err
	}
	tx, err := chain.WaitTx(ctx, hash)
	if err != nil {
		return nil, err
	}
	return chain.TxResponse(ctx, tx)
}

// hashToWaitFor takes the argument, or else the piped output of a tx command.
func hashToWaitFor(args []string, stdin io.Reader) (string, error) {
	var sent struct {
		Hash   string `json:"txhash"`
		Code   uint32 `json:"code"`
		RawLog string `json:"raw_log"`
	}
	if len(args) == 1 {
		sent.Hash = args[0]
	} else {
		piped, err := io.ReadAll(stdin)
		if err != nil {
			return "", err
		}
		if err := yaml.Unmarshal(piped, &sent); err != nil || sent.Hash == "" {
			return "", errors.New("give a transaction's hash, or pipe in the output of a tx command")
		}
	}
	if sent.Code != 0 {
		return "", fmt.Errorf("the node refused transaction %s with code %d: %q", sent.Hash, sent.Code, sent.RawLog)
	}
	if hash, err := hex.DecodeString(sent.Hash); err != nil || len(hash) != tmhash.Size {
		return "", fmt.Errorf("%q is not a transaction's hash, which has 64 hex digits", sent.Hash)
	}
	return sent.Hash, nil
}

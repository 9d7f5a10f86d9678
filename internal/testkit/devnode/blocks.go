package devnode

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"time"

	"github.com/timebucket/ephemeral/internal/testkit/process"
)

// Block is a committed block.
type Block struct {
	Height int64     `json:"height,string"`
	Time   time.Time `json:"time"`
}

// Latest returns the newest block that queries can see. CometBFT's own status
// can be one ahead, as it stores a block before the app has run it.
func (n *Node) Latest(ctx context.Context) (Block, error) {
	var info struct {
		Response struct {
			Height int64 `json:"last_block_height,string"`
		} `json:"response"`
	}
	if err := n.rpc(ctx, "/abci_info", &info); err != nil {
		return Block{}, err
	}
	return n.BlockAt(ctx, info.Response.Height)
}

// BlockAt returns the block at a height.
func (n *Node) BlockAt(ctx context.Context, height int64) (Block, error) {
	var result struct {
		Header Block `json:"header"`
	}
	err := n.rpc(ctx, fmt.Sprintf("/header?height=%d", height), &result)
	return result.Header, err
}

// WaitForHeight returns the latest block once it has this height or a greater one.
func (n *Node) WaitForHeight(ctx context.Context, height int64) (Block, error) {
	ctx, cancel := context.WithTimeout(ctx, process.Patience)
	defer cancel()
	return n.waitFor(ctx, func(b Block) bool { return b.Height >= height })
}

// WaitForTime returns the latest block once its time is t or later.
func (n *Node) WaitForTime(ctx context.Context, t time.Time) (Block, error) {
	ctx, cancel := context.WithTimeout(ctx, max(time.Until(t), 0)+process.Patience)
	defer cancel()
	return n.waitFor(ctx, func(b Block) bool { return !b.Time.Before(t) })
}

func (n *Node) waitFor(ctx context.Context, reached func(Block) bool) (block Block, err error) {
	err = n.Await(ctx, func() bool {
		var err error
		block, err = n.Latest(ctx)
		return err == nil && reached(block)
	})
	return block, err
}

func (n *Node) rpc(ctx context.Context, path string, result any) error {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, n.RPC+path, nil)
	if err != nil {
		return err
	}
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	var reply struct{ Result, Error json.RawMessage }
	if err := json.NewDecoder(response.Body).Decode(&reply); err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	if reply.Error != nil {
		return fmt.Errorf("%s: %s", path, reply.Error)
	}
	return json.Unmarshal(reply.Result, result)
}

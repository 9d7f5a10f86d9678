// Package client reads and writes any chain that has x/ephemeral, through a
// node's CometBFT RPC port.
//
// A Client is safe for any number of goroutines, and any number of processes
// may share its key. Every call has a deadline. Send answers Landed, Refused or
// Unknown, and signs an operation again only once it has proved that the
// earlier transaction can never land.
package client

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	rpcclient "github.com/cometbft/cometbft/rpc/client"
	codectypes "github.com/cosmos/cosmos-sdk/codec/types"
	"github.com/cosmos/cosmos-sdk/crypto/keyring"
	sdk "github.com/cosmos/cosmos-sdk/types"
	"github.com/cosmos/cosmos-sdk/types/bech32"
	authtypes "github.com/cosmos/cosmos-sdk/x/auth/types"

	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// Config says which node to use and how to sign. Only Node is required.
type Config struct {
	// Node is the URL of CometBFT's RPC, such as tcp://localhost:26657.
	Node string
	// RPC, if not nil, is used in place of Node, as for a node in this process. Its
	// deadlines and retries are its own.
	RPC rpcclient.Client
	// ChainID and Prefix, as in "cosmos", are asked of the node if empty. With
	// both given, New needs no node.
	ChainID, Prefix string

	// Key names the signer in Keyring. Without one, the client only reads.
	Keyring keyring.Keyring
	Key     string
	// Sign replaces signing in direct mode, as a hardware wallet needs. The
	// transaction that it returns must have every field of the draft.
	Sign func(context.Context, Draft) ([]byte, error)

	// GasPrices sets the fee. The default is none.
	GasPrices  sdk.DecCoins
	FeeGranter string
	Memo       string
	// GasAdjustment multiplies the gas that a simulation used. The default is 1.3.
	GasAdjustment float64
	// PreferOrdered uses the account's sequence until another sender takes one
	// first. By default transactions are unordered, if the chain allows it.
	PreferOrdered bool
	// TimeoutBlocks is how long a transaction may wait for a block, and so how
	// long it takes to prove that a lost one is dead. The default is 20. It
	// doubles, up to three times, for an operation whose transactions expire.
	TimeoutBlocks int64

	// Timeout bounds a Send, Settle or WaitTx whose context has no deadline. The
	// default is two minutes.
	Timeout time.Duration
	// RequestTimeout bounds each request to the node, and twice that all of its
	// tries. The default is 15 seconds.
	RequestTimeout time.Duration
}

// Client is a connection to one node, with at most one key. It holds nothing
// that needs closing.
type Client struct {
	cfg       Config
	rpc       *node
	address   string
	publicKey *codectypes.Any
	queue     queue
	// Transactions use the account's sequence while preferOrdered is set, and until
	// the Unix time orderedUntil, which follows the chain's refusal of an unordered one.
	preferOrdered atomic.Bool
	orderedUntil  atomic.Int64
}

// New makes a client.
func New(ctx context.Context, cfg Config) (_ *Client, err error) {
	if cfg.GasAdjustment < 0 || cfg.TimeoutBlocks < 0 || cfg.Timeout < 0 || cfg.RequestTimeout < 0 {
		return nil, errors.New("the gas adjustment and the timeouts cannot be negative")
	}
	cfg.GasAdjustment = cmp.Or(cfg.GasAdjustment, 1.3)
	cfg.TimeoutBlocks = cmp.Or(cfg.TimeoutBlocks, 20)
	cfg.Timeout = cmp.Or(cfg.Timeout, 2*time.Minute)
	cfg.RequestTimeout = cmp.Or(cfg.RequestTimeout, 15*time.Second)
	c := &Client{cfg: cfg}
	c.queue.slots = make(chan struct{}, maxInFlight)
	c.preferOrdered.Store(cfg.PreferOrdered)
	if cfg.RPC != nil {
		c.rpc = &node{Client: cfg.RPC, once: cfg.RPC, timeout: cfg.RequestTimeout}
	} else {
		c.rpc, err = dial(cfg.Node, cfg.RequestTimeout)
	}
	if err != nil {
		return nil, err
	}
	if cfg.ChainID == "" {
		status, err := c.rpc.Status(ctx)
		if err != nil {
			return nil, err
		}
		c.cfg.ChainID = status.NodeInfo.Network
	}
	if cfg.Prefix == "" {
		res, err := authtypes.NewQueryClient(c).Bech32Prefix(ctx, &authtypes.Bech32PrefixRequest{})
		if err != nil {
			return nil, err
		}
		c.cfg.Prefix = res.Bech32Prefix
	}
	if cfg.Key != "" {
		if err := c.loadKey(); err != nil {
			return nil, fmt.Errorf("key %q: %w", cfg.Key, err)
		}
	}
	return c, nil
}

func (c *Client) loadKey() error {
	if c.cfg.Keyring == nil {
		return errors.New("there is no keyring")
	}
	record, err := c.cfg.Keyring.Key(c.cfg.Key)
	if err != nil {
		return err
	}
	key, err := record.GetPubKey()
	if err != nil {
		return err
	}
	c.publicKey = record.PubKey
	c.address, err = bech32.ConvertAndEncode(c.cfg.Prefix, key.Address())
	return err
}

// Address is the signer's, or empty if the client has no key.
func (c *Client) Address() string { return c.address }

// ChainID names the chain that the client signs for.
func (c *Client) ChainID() string { return c.cfg.ChainID }

// Prefix starts each of the chain's account addresses.
func (c *Client) Prefix() string { return c.cfg.Prefix }

// Query gives the module's queries. For another module's, pass the Client to
// its NewQueryClient.
func (c *Client) Query() types.QueryClient { return types.NewQueryClient(c) }

// RPC gives CometBFT's own calls, with the client's deadlines and retries.
func (c *Client) RPC() rpcclient.Client { return c.rpc }

// Height is that of the last block that queries can see.
func (c *Client) Height(ctx context.Context) (int64, error) {
	info, err := c.rpc.ABCIInfo(ctx)
	if err != nil {
		return 0, err
	}
	return info.Response.LastBlockHeight, nil
}

// EarliestHeight is that of the first block that the node still has.
func (c *Client) EarliestHeight(ctx context.Context) (int64, error) {
	status, err := c.rpc.Status(ctx)
	if err != nil {
		return 0, err
	}
	return status.SyncInfo.EarliestBlockHeight, nil
}

// bounded gives a context the default deadline, unless it has its own.
func (c *Client) bounded(ctx context.Context) (context.Context, context.CancelFunc) {
	if _, ok := ctx.Deadline(); ok {
		return context.WithCancel(ctx)
	}
	return context.WithTimeout(ctx, c.cfg.Timeout)
}

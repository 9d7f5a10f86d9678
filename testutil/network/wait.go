package network

import (
	"fmt"
	"time"

	cmttypes "github.com/cometbft/cometbft/types"
)

// patience bounds every wait that should end at once. It is long because a loaded
// machine is slow, and only a fault ever uses it up.
const patience = time.Minute

// WaitForHeight returns the newest header that queries can see, once it has this
// height or a greater one.
func (n *Network) WaitForHeight(height int64) (cmttypes.Header, error) {
	return n.waitFor(patience, func(h cmttypes.Header) bool { return h.Height >= height })
}

// WaitForTime returns the newest header that queries can see, once its time is t
// or later.
func (n *Network) WaitForTime(t time.Time) (cmttypes.Header, error) {
	return n.waitFor(max(time.Until(t), 0)+patience, func(h cmttypes.Header) bool { return !h.Time.Before(t) })
}

func (n *Network) waitFor(timeout time.Duration, reached func(cmttypes.Header) bool) (header cmttypes.Header, err error) {
	err = poll(timeout, func() error {
		// The app's height: CometBFT stores a block before the app has run it.
		info, err := n.Client.Client.ABCIInfo(n.Client.CmdContext)
		if err != nil {
			return err
		}
		block, err := n.Client.Client.Block(n.Client.CmdContext, &info.Response.LastBlockHeight)
		if err != nil {
			return err
		}
		header = block.Block.Header
		if !reached(header) {
			return fmt.Errorf("the chain is at height %d and time %s", header.Height, header.Time)
		}
		return nil
	})
	return header, err
}

func poll(timeout time.Duration, try func() error) error {
	for deadline := time.Now().Add(timeout); ; time.Sleep(10 * time.Millisecond) {
		err := try()
		if err == nil {
			return nil
		}
		if time.Now().After(deadline) {
			return fmt.Errorf("gave up after %s: %w", timeout, err)
		}
	}
}

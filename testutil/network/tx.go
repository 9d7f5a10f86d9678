package network

import (
	"fmt"

	errorsmod "cosmossdk.io/errors"
	"github.com/cosmos/cosmos-sdk/client/tx"
	sdk "github.com/cosmos/cosmos-sdk/types"
	authtx "github.com/cosmos/cosmos-sdk/x/auth/tx"
)

// Send signs msgs with a key, pays no fee, and waits for the block. The error of
// a transaction that is refused or fails is the registered one, for errors.Is,
// and comes with the response.
func (n *Network) Send(key string, msgs ...sdk.Msg) (*sdk.TxResponse, error) {
	return n.SendWith(n.Factory(key), msgs...)
}

// Factory returns what Send signs with, for a test to change: fees, a fee granter,
// the sign mode, or WithSimulateAndExecute(true) to do as `--gas auto` does.
func (n *Network) Factory(key string) tx.Factory {
	return tx.Factory{}.
		WithFromName(key).
		WithChainID(chainID).
		WithKeybase(n.Client.Keyring).
		WithTxConfig(n.Client.TxConfig).
		WithAccountRetriever(n.Client.AccountRetriever).
		WithGas(2_000_000).
		WithGasAdjustment(1)
}

// SendWith is Send with a changed Factory.
func (n *Network) SendWith(factory tx.Factory, msgs ...sdk.Msg) (*sdk.TxResponse, error) {
	signed, err := n.sign(factory, msgs)
	if err != nil {
		return nil, err
	}
	response, err := n.Client.BroadcastTx(signed)
	if err != nil {
		return nil, err
	}
	if response.Code == 0 {
		hash := response.TxHash
		if err := poll(patience, func() (err error) {
			response, err = authtx.QueryTx(n.Client, hash)
			return err
		}); err != nil {
			return nil, err
		}
	}
	if response.Code != 0 {
		return response, errorsmod.ABCIError(response.Codespace, response.Code, response.RawLog)
	}
	return response, nil
}

func (n *Network) sign(factory tx.Factory, msgs []sdk.Msg) ([]byte, error) {
	factory, err := factory.Prepare(n.Client.WithFromAddress(n.Address(factory.FromName())))
	if err != nil {
		return nil, err
	}
	if factory.SimulateAndExecute() {
		_, gas, err := tx.CalculateGas(n.Client, factory, msgs...)
		if err != nil {
			return nil, fmt.Errorf("simulating: %w", err)
		}
		factory = factory.WithGas(gas)
	}
	builder, err := factory.BuildUnsignedTx(msgs...)
	if err != nil {
		return nil, err
	}
	if err := tx.Sign(n.Client.CmdContext, factory, factory.FromName(), builder, true); err != nil {
		return nil, err
	}
	return n.Client.TxConfig.TxEncoder()(builder.GetTx())
}

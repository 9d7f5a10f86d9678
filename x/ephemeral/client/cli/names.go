package cli

import (
	"cmp"
	"errors"
	"fmt"
	"strings"

	authtypes "github.com/cosmos/cosmos-sdk/x/auth/types"

	"github.com/timebucket/ephemeral/internal/input/coin"
	"github.com/timebucket/ephemeral/internal/input/parse"
	"github.com/timebucket/ephemeral/x/ephemeral/client"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// denom reads a denom's name, and offers the whole name for a signer's subdenom.
func (in *input) denom(text string) string {
	if err := coin.CheckDenom(text); err != nil {
		// A subdenom may be too short to be a denom.
		in.check(errors.Join(err, in.offerOwnDenom(text)))
	} else if !in.ctx.FromAddress.Empty() && !strings.Contains(text, "/") {
		if _, err := in.askDenom(text); err != nil && !errors.Is(err, errNoAnswer) {
			in.check(in.orWarn(in.offerOwnDenom(text)))
		}
	}
	return text
}

func (in *input) offerOwnDenom(subdenom string) error {
	if in.ctx.FromAddress.Empty() || types.ValidateSubdenom(subdenom) != nil {
		return nil //nolint:nilerr // What cannot be a subdenom has no spelling to offer.
	}
	own := types.FullDenom(in.sender(), subdenom)
	if res, _ := in.askDenom(own); res == nil { // An offer needs no more than a try.
		return nil
	}
	return types.ErrDenomNotFound.Wrapf("yours is spelled %s, and not %s", own, subdenom)
}

// withFullNameHint explains why a denom with a short name was not found.
func withFullNameHint(err error) error {
	if !strings.Contains(err.Error(), types.ErrDenomNotFound.Error()) || strings.Contains(err.Error(), "/") {
		return err
	}
	return fmt.Errorf("%w; a denom that an account created is spelled ephemeral/CREATOR/SUBDENOM, "+
		"as `query ephemeral denoms --admin ADDRESS` lists it", err)
}

func isCustomer(text string) bool {
	return strings.HasPrefix(text, client.CustomerPrefix)
}

// holder reads an address, the name of a key, or id:TEXT for a customer of denom.
func (in *input) holder(text, denom string) string {
	var address string
	if isCustomer(text) {
		address = in.customerAddress(text, denom)
	} else {
		address = in.address(text)
	}
	if in.typed == nil {
		in.typed = map[string]string{}
	}
	in.typed[address] = text
	return address
}

// asTyped names a holder as the user did.
func (in *input) asTyped(address string) string { return cmp.Or(in.typed[address], address) }

// payee is holder for units that exist or are paid for.
func (in *input) payee(text, denom string) string {
	return in.knownHolder(text, denom, "you cannot get these units back")
}

// knownHolder is holder, but asks before signing if a customer has never had
// units, since a mistyped id is as valid as any other. The first units that an
// address gets open its account.
func (in *input) knownHolder(text, denom, ifMistyped string) string {
	address := in.holder(text, denom)
	if address == "" || !isCustomer(text) {
		return address
	}
	_, err := ask(in, func(types.QueryClient) (*authtypes.QueryAccountInfoResponse, error) {
		return authtypes.NewQueryClient(in.ctx).AccountInfo(in.cmd.Context(), &authtypes.QueryAccountInfoRequest{Address: address})
	})
	if err == nil {
		return address
	}
	doubt := parse.Quote(text) + " has never had any " + denom
	if errors.Is(err, errNoAnswer) {
		doubt = "no node said whether " + parse.Quote(text) + " is a customer"
	}
	in.note("Warning: %s. If the id is mistyped, %s.", doubt, ifMistyped)
	in.questions = append(in.questions, "is "+parse.Quote(text)+" the right id?")
	return address
}

func (in *input) customerAddress(text, denom string) string {
	addr, err := in.customer(strings.TrimPrefix(text, client.CustomerPrefix), denom)
	if err != nil {
		in.check(fmt.Errorf("%s: %w", parse.Quote(text), err))
		return ""
	}
	return in.encode(addr)
}

func (in *input) holders(texts []string, denom string) []string {
	holders := make([]string, len(texts))
	for i, text := range texts {
		holders[i] = in.holder(text, denom)
	}
	return holders
}

func (in *input) holderFlag(name, denom string) string {
	return flag(in, name, func(text string) (string, error) { return in.holder(text, denom), nil })
}

// onlyDenom gives the denom for id:TEXT in a command that takes a list.
func onlyDenom(denoms []string) string {
	if len(denoms) != 1 {
		return ""
	}
	return denoms[0]
}

// customer derives the address of id:TEXT. Units sent there stay for good unless
// the denom is burnable, so nothing is sent until a node has said that it is.
func (in *input) customer(id, denom string) ([]byte, error) {
	if denom == "" {
		return nil, errors.New("a customer's address differs in each denom, so name just one")
	}
	res, err := in.askDenom(denom)
	sends := !in.ctx.FromAddress.Empty() && !in.ctx.GenerateOnly && !in.ctx.Simulate && !in.ctx.Offline
	switch {
	case err == nil:
		err = client.CheckCustomers(res.Denom)
	case !errors.Is(err, errNoAnswer):
	case sends:
		err = fmt.Errorf("%w, so nothing shows that %s is burnable, as it must be for a customer with no wallet", err, denom)
	default:
		if !in.warnedUnchecked {
			in.note("Warning: no node answered, so nothing shows that %s is burnable, as it must be for a customer with no wallet.", denom)
		}
		in.warnedUnchecked = true
		err = nil
	}
	if err != nil {
		return nil, err
	}
	return client.CustomerAddress(denom, id)
}

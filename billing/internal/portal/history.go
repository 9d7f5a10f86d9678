package portal

import (
	"net/http"
	"regexp"
	"strings"

	"github.com/timebucket/ephemeral/billing/internal/books"
)

const entriesPerPage = 12

type historySection struct {
	Lines []historyLine
	// Older is the position of the next page, if there is one.
	Older   string
	IsOlder bool
}

type historyLine struct {
	books.Entry
	What, When string
	Name       grantName
	// Peer is the other account of a transfer, and Channel the other chain's.
	Peer, Channel string
}

var kindWords = map[books.Kind]string{
	books.Opening: "Brought forward", books.Grant: "Added", books.Purchase: "Bought", books.Refund: "Refunded",
	books.TransferIn: "Received", books.Arrival: "Received", books.TransferOut: "Sent", books.Departure: "Sent",
	books.Burn: "Spent", books.Charge: "Used", books.Covered: "Used", books.Usage: "Used", books.Fee: "Network fee",
	books.Expiry: "Lapsed", books.Void: "Taken back",
}

// ownReference matches those that the service makes up, which mean nothing to a customer.
var ownReference = regexp.MustCompile(`^((plan|grant|void)-[0-9a-f]{32}|(meter|tab)-[A-Z2-7]{12,}-)`)

func (h *historySection) read(v *visit, view *books.View, kept *books.Days) error {
	before, err := books.ParseMark(v.param("before"))
	if err != nil {
		return problem{http.StatusBadRequest, "No such page of history", "The link is not whole. Start again from the balance."}
	}
	entries, older, err := view.Page(v.Context(), kept, v.Token.Denom, v.Address, before, v.Zone, entriesPerPage)
	if err != nil {
		return err
	}
	h.IsOlder = before != books.Mark{}
	if older != (books.Mark{}) {
		h.Older = older.String()
	}
	var references []string
	for _, e := range entries {
		if reference := e.GrantReference(); reference != "" {
			references = append(references, reference)
		}
	}
	terms, err := view.Terms(v.Context(), references)
	for _, e := range entries {
		h.Lines = append(h.Lines, v.historyLine(e, terms[e.GrantReference()]))
	}
	return err
}

func (v *visit) historyLine(e books.Entry, terms books.GrantTerms) historyLine {
	line := historyLine{Entry: e, What: kindWords[e.Kind], When: v.When(e.Time()), Name: v.nameOf(terms)}
	if !ownReference.MatchString(e.Reference) && e.GrantReference() == "" {
		line.Name.Title = e.Reference
	}
	channel, isEscrow := strings.CutPrefix(e.Counterparty, books.EscrowPrefix)
	switch {
	case e.Kind == books.Opening:
		line.When = v.When(v.Books.KnownSince)
	case e.Kind == books.Usage:
		line.When = e.Time().In(v.Zone).Format(dateLayout)
	case endsDay(e.Kind, e.Time().In(v.Zone)):
		line.When = e.Time().In(v.Zone).Add(-1).Format(dateLayout) + ", end of day"
	case isEscrow || e.Kind == books.Arrival:
		line.Channel = channel
	case e.Kind == books.TransferIn || e.Kind == books.TransferOut:
		line.Peer = e.Counterparty
	}
	return line
}

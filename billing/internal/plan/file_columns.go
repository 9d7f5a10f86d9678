package plan

import (
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/timebucket/ephemeral/internal/input/parse"
	"github.com/timebucket/ephemeral/internal/input/table"
)

var (
	zoneField = table.Field{Name: "tz", Words: []string{"timezone", "zone"}, Fits: func(cell string) bool {
		_, err := parse.Zone(cell)
		return err == nil
	}}
	startField  = table.Field{Name: "start", Words: strings.Fields("startdate starts startsat anniversary anchor billingcycleanchor")}
	planField   = table.Field{Name: "plan", Words: []string{"planname", "tier"}}
	statusField = table.Field{Name: "status", Words: []string{"subscriptionstatus"}}
	endedField  = table.Field{Name: "ended", Words: []string{"endedat"}}

	fileFields = []table.Field{table.Address, zoneField, startField, planField, statusField, endedField}
)

var (
	currentStatuses = []string{"active", "trialing"}
	endedStatuses   = strings.Fields("canceled cancelled ended expired incompleteexpired inactive churned deleted unsubscribed")

	// A column of labels says who a subscriber is or what they pay, unless a cell of it is a date or speaks of leaving.
	labelHeader = regexp.MustCompile(`^(customer|user|account|subscription|first|last|full|company)?` +
		`(id|name|email|phone|company|team|country|currency|amount|price|product|quantity|seats|interval)$`)
	leavingCell = regexp.MustCompile(`(?i)\b(cancel|churn|deleted|inactive|unsubscribed)`)
)

// hasLeft reads a row's status, and the column that says who has ended.
func (f File) hasLeft(t *table.Table, row table.Row) (bool, error) {
	ended := strings.ToLower(row.Cell(endedField.Name))
	if !table.IsNull(ended) && ended != "false" && ended != "no" && ended != "0" {
		return true, nil
	}
	if _, found := t.Index(statusField.Name); !found {
		return false, nil
	}
	cell := row.Cell(statusField.Name)
	isStatus := func(status string) bool { return table.Fold(status) == table.Fold(cell) }
	switch {
	case slices.ContainsFunc(endedStatuses, isStatus):
		return true, nil
	case len(f.Statuses) > 0:
		return !slices.ContainsFunc(f.Statuses, isStatus), nil
	case slices.ContainsFunc(currentStatuses, isStatus):
		return false, nil
	}
	return false, fmt.Errorf("status %s does not say whether to grant; name all the statuses to take, as in --status active,past_due",
		parse.Quote(cell))
}

// unreadColumns has the columns that no field reads. Any of them may say, in some
// language, who has left or when they began, so one that is no plain label needs the
// user's word.
type unreadColumns struct {
	*table.Table
	// watched says of each column that the user has not spoken for whether it needs their word.
	watched map[int]bool
	isLabel []bool
}

func watchUnreadColumns(t *table.Table, ignore []string) (unreadColumns, error) {
	u := unreadColumns{Table: t, watched: map[int]bool{}, isLabel: make([]bool, len(t.Names))}
	for _, column := range t.Unread() {
		u.isLabel[column] = labelHeader.MatchString(table.Fold(t.Names[column]))
		isDeclined := func(field table.Field) bool { return t.Declined(field.Name) && field.GoesBy(t.Names[column]) }
		if !slices.ContainsFunc(fileFields, isDeclined) {
			u.watched[column] = false
		}
	}
	for _, header := range ignore {
		columns, err := t.Lookup(header)
		if err != nil {
			return u, fmt.Errorf("--ignore: %w", err)
		}
		for _, column := range columns {
			delete(u.watched, column)
		}
	}
	return u, nil
}

func (u unreadColumns) watch(row table.Row) {
	for column, needsWord := range u.watched {
		cell := row.At(column)
		if needsWord || table.IsNull(cell) {
			continue
		}
		_, isTime := parse.Latest(cell)
		u.watched[column] = !u.isLabel[column] || isTime && !parse.IsNumber(cell) || leavingCell.MatchString(cell)
	}
}

func (u unreadColumns) report() {
	var names, numbers []string
	for _, column := range slices.Sorted(maps.Keys(u.watched)) {
		if u.watched[column] {
			names = append(names, u.Describe(column))
			numbers = append(numbers, strconv.Itoa(column+1))
		} else {
			u.Note("Ignoring %s.", u.Describe(column))
		}
	}
	if len(names) > 0 {
		u.Refuse(u.Line, "column", fmt.Errorf("%s may say who has left or when they began; read one with --column status=HEADER, "+
			"ended=HEADER or start=HEADER, or pass over with --ignore %s", strings.Join(names, ", "), strings.Join(numbers, ",")))
	}
}

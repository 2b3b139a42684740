// Package filter selects messages by their attributes, in the syntax of Google Pub/Sub:
//
//	attributes:urgent AND (attributes.port = "Oslo" OR NOT hasPrefix(attributes.ship, "M/S "))
package filter

import (
	"slices"
	"strings"
)

// Attributes is what a filter sees of a message.
type Attributes interface {
	Attribute(name string) (value string, present bool)
}

type operator int

const (
	all operator = iota
	some
	has
	equals
	hasPrefix
)

// Filter is safe for concurrent use. The nil Filter matches everything.
type Filter struct {
	operator    operator
	negated     bool
	name, value string
	parts       []*Filter
}

// Matches applies the filter to a message.
func Matches[M Attributes](f *Filter, message M) bool {
	if f == nil {
		return true
	}
	var holds bool
	switch f.operator {
	case all:
		holds = !slices.ContainsFunc(f.parts, func(part *Filter) bool { return !Matches(part, message) })
	case some:
		holds = slices.ContainsFunc(f.parts, func(part *Filter) bool { return Matches(part, message) })
	default:
		value, present := message.Attribute(f.name)
		holds = present && (f.operator == has || value == f.value || f.operator == hasPrefix && strings.HasPrefix(value, f.value))
	}
	return holds != f.negated
}

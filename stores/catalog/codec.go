package catalog

import (
	"errors"
	"fmt"

	"github.com/sluicemq/sluice/stores"
)

// format is the version of every entry's JSON.
const format = 1

// errUnknownKind marks a kind that a later release added, and this one passes over.
var errUnknownKind = errors.New("unknown kind of document")

// blanks returns one empty entry of each kind.
func blanks() []Entry {
	return []Entry{
		&Project{}, &User{}, &RoleRule{}, &Topic{}, &Subscription{}, &Leftover{}, &Installation{},
		&Group{}, &Certificate{}, &Secret{}, &ChatUser{}, &Conversation{}, &Schema{}, &Registration{},
	}
}

// Encode returns an entry's stored form. Equal entries give equal bytes.
func Encode(entry Entry) []byte { return stores.ToJSON(entry) }

// Decode reads an entry from its stored form.
func Decode(document stores.Document) (Entry, error) {
	for _, entry := range blanks() {
		if entry.Kind() != document.Kind {
			continue
		}
		if err := stores.FromJSON(document.Value, entry, &entry.meta().Format, format); err != nil {
			return nil, fmt.Errorf("%s %q: %w", document.Kind, document.Key, err)
		}
		entry.meta().ID = document.Key
		return entry, nil
	}
	return nil, errUnknownKind
}

package catalog

import (
	"encoding/json"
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
	return []Entry{&Project{}, &User{}, &RoleRule{}, &Topic{}, &Subscription{}, &Leftover{}, &Installation{}}
}

// Encode returns an entry's stored form. Equal entries give equal bytes.
func Encode(entry Entry) []byte {
	value, err := json.Marshal(entry)
	if err != nil {
		panic(err) // Entries hold only strings, numbers and times that were parsed or are now.
	}
	return value
}

// Decode reads an entry from its stored form.
func Decode(document stores.Document) (Entry, error) {
	for _, entry := range blanks() {
		if entry.Kind() != document.Kind {
			continue
		}
		err := json.Unmarshal(document.Value, entry)
		meta := entry.meta()
		meta.ID = document.Key
		switch {
		case meta.Format > format:
			return nil, fmt.Errorf("%s %q has format %d: %w", document.Kind, document.Key, meta.Format, stores.ErrNewerFormat)
		case err != nil:
			return nil, err
		case meta.Format < 1:
			return nil, errors.New(`it has no "format"`)
		}
		return entry, nil
	}
	return nil, errUnknownKind
}

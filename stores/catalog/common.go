package catalog

import (
	"fmt"
	"slices"
	"unique"
)

const maxCommon = 1024

// common lets users share what most of them have alike. That halves the
// objects of a large catalog, which every garbage collection has to visit.
type common map[string][]Membership

func (c common) share(entry Entry) {
	user, is := entry.(*User)
	if !is {
		return
	}
	user.CreatedBy = unique.Make(user.CreatedBy).Value()
	key := fmt.Sprintf("%q", user.Memberships)
	if c[key] == nil {
		if len(c) == maxCommon {
			clear(c)
		}
		c[key] = slices.Clip(user.Memberships)
	}
	user.Memberships = c[key]
}

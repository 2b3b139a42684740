package catalog

import (
	"maps"
	"slices"

	"github.com/sluicemq/sluice/stores"
)

// replace puts entry, which may be nil, in the place of the one with that id.
func (s *State) replace(kind stores.Kind, id string, entry Entry) {
	old := s.entries[kind][id]
	if NameOf(old) != NameOf(entry) || reachDiffers(old, entry) {
		s.namesRevision = s.revision
	}
	if old != nil {
		old.index(s, false)
		s.entries.set(kind, id, old, false)
	}
	if entry != nil {
		entry.index(s, true)
		s.entries.set(kind, id, entry, true)
	}
}

func reachDiffers(old, entry Entry) bool {
	before, wasTopic := old.(*Topic)
	after, isTopic := entry.(*Topic)
	return wasTopic && isTopic && (!slices.Equal(before.Prefixes, after.Prefixes) || before.OpenToGroups() != after.OpenToGroups())
}

func (p *Project) index(s *State, add bool) { set(s.projectsByName, p.Name, p, add) }

func (u *User) index(s *State, add bool) {
	set(s.usersByName, u.Name, u, add)
	if u.KeyDigest != "" {
		set(s.usersByKey, u.KeyDigest, u, add)
	}
	for _, membership := range u.Memberships {
		s.membersByProject.set(membership.ProjectID, u.ID, u, add)
	}
}

func (t *Topic) index(s *State, add bool) {
	s.topicsByProject.set(t.ProjectID, t.Name, t, add)
	set(s.topicsByLog, t.Log, t, add)
	s.indexACL(t, add)
	for _, prefix := range t.Prefixes {
		set(s.topicsByPrefix, prefix, t, add)
	}
}

func (sub *Subscription) index(s *State, add bool) {
	s.subsByProject.set(sub.ProjectID, sub.Name, sub, add)
	s.subsByTopic.set(sub.TopicID, sub.ID, sub, add)
	s.indexACL(sub, add)
	sub.indexDelivery(s, add)
}

func (*RoleRule) index(*State, bool)     {}
func (*Leftover) index(*State, bool)     {}
func (*Installation) index(*State, bool) {}

// set adds value, or removes it unless another has taken its key meanwhile.
func set[V comparable](index map[string]V, key string, value V, add bool) {
	if add {
		index[key] = value
	} else if index[key] == value {
		delete(index, key)
	}
}

// groups is a map of maps that holds no empty one.
type groups[G, V comparable] map[G]map[string]V

func (g groups[G, V]) set(group G, key string, value V, add bool) {
	if g[group] == nil {
		g[group] = map[string]V{}
	}
	set(g[group], key, value, add)
	if len(g[group]) == 0 {
		delete(g, group)
	}
}

func (g groups[G, V]) list(group G) []V { return slices.Collect(maps.Values(g[group])) }

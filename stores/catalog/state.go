package catalog

import (
	"cmp"
	"iter"
	"maps"
	"slices"

	"github.com/sluicemq/sluice/stores"
)

// State is the whole catalog at one revision. A look-up that finds nothing
// returns nil, and a list is the caller's own, in no particular order.
type State struct {
	revision int64
	entries  groups[stores.Kind, Entry]

	projectsByName         map[string]*Project
	usersByName            map[string]*User
	usersByKey             map[string]*User
	membersByProject       groups[string, *User]
	topicsByProject        groups[string, *Topic]
	subsByProject          groups[string, *Subscription]
	subsByTopic            groups[string, *Subscription]
	wholeSubsByTopic       groups[string, *Subscription]
	subsByDuty             groups[string, *Subscription]
	schemasByProject       groups[string, *Schema]
	listings               map[string]listing
	topicsByLog            map[string]*Topic
	topicsByPrefix         map[string]*Topic
	groupsByName           map[string]*Group
	groupsByUser           groups[string, *Group]
	groupsByThing          groups[string, *Group]
	chatUsersByOrigin      map[string]*ChatUser
	chatUsersByToken       map[string]*ChatUser
	conversationsByCreator groups[string, *Conversation]
	conversationsByUser    groups[string, *Conversation]

	namesRevision int64
}

func newState() *State {
	return &State{
		entries:                groups[stores.Kind, Entry]{},
		projectsByName:         map[string]*Project{},
		usersByName:            map[string]*User{},
		usersByKey:             map[string]*User{},
		membersByProject:       groups[string, *User]{},
		topicsByProject:        groups[string, *Topic]{},
		subsByProject:          groups[string, *Subscription]{},
		subsByTopic:            groups[string, *Subscription]{},
		wholeSubsByTopic:       groups[string, *Subscription]{},
		subsByDuty:             groups[string, *Subscription]{},
		schemasByProject:       groups[string, *Schema]{},
		listings:               map[string]listing{},
		topicsByLog:            map[string]*Topic{},
		topicsByPrefix:         map[string]*Topic{},
		groupsByName:           map[string]*Group{},
		groupsByUser:           groups[string, *Group]{},
		groupsByThing:          groups[string, *Group]{},
		chatUsersByOrigin:      map[string]*ChatUser{},
		chatUsersByToken:       map[string]*ChatUser{},
		conversationsByCreator: groups[string, *Conversation]{},
		conversationsByUser:    groups[string, *Conversation]{},
	}
}

func find[E Entry](s *State, kind stores.Kind, id string) E {
	entry, _ := s.entries[kind][id].(E)
	return entry
}

func all[E Entry](s *State, kind stores.Kind) []E {
	entries := make([]E, 0, len(s.entries[kind]))
	for _, entry := range s.entries[kind] {
		entries = append(entries, entry.(E))
	}
	return entries
}

// Entry finds an entry of any kind by its id.
func (s *State) Entry(kind stores.Kind, id string) Entry { return s.entries[kind][id] }

// IDs lists the ids of a kind's entries.
func (s *State) IDs(kind stores.Kind) []string { return slices.Collect(maps.Keys(s.entries[kind])) }

// Count returns how many entries a kind has.
func (s *State) Count(kind stores.Kind) int { return len(s.entries[kind]) }

// Entries lists the whole catalog.
func (s *State) Entries() (entries []Entry) {
	for _, ofKind := range s.entries {
		entries = slices.AppendSeq(entries, maps.Values(ofKind))
	}
	return entries
}

// Project finds a project by id.
func (s *State) Project(id string) *Project { return find[*Project](s, Projects, id) }

// ProjectNamed finds a project by name.
func (s *State) ProjectNamed(name string) *Project { return s.projectsByName[name] }

// Projects lists every project.
func (s *State) Projects() []*Project { return all[*Project](s, Projects) }

// User finds a user by id.
func (s *State) User(id string) *User { return find[*User](s, Users, id) }

// UserNamed finds a user by name.
func (s *State) UserNamed(name string) *User { return s.usersByName[name] }

// UserWithKey finds a user by the digest of their API key.
func (s *State) UserWithKey(digest string) *User { return s.usersByKey[digest] }

// Users lists every user.
func (s *State) Users() []*User { return all[*User](s, Users) }

// Members lists a project's users.
func (s *State) Members(projectID string) []*User { return s.membersByProject.list(projectID) }

// RoleRule finds an action's row of the role table.
func (s *State) RoleRule(action string) *RoleRule { return find[*RoleRule](s, Roles, action) }

// RoleRules lists the role table.
func (s *State) RoleRules() []*RoleRule { return all[*RoleRule](s, Roles) }

// Topic finds a topic by id.
func (s *State) Topic(id string) *Topic { return find[*Topic](s, Topics, id) }

// TopicNamed finds a project's topic by name.
func (s *State) TopicNamed(projectID, name string) *Topic { return s.topicsByProject[projectID][name] }

// Topics lists a project's topics.
func (s *State) Topics(projectID string) []*Topic { return s.topicsByProject.list(projectID) }

// TopicWithLog finds the topic that has a log.
func (s *State) TopicWithLog(log string) *Topic { return s.topicsByLog[log] }

// Mounted finds the topic that has exactly this prefix.
func (s *State) Mounted(prefix string) *Topic { return s.topicsByPrefix[prefix] }

// Mounts yields every mounted prefix with its topic.
func (s *State) Mounts() iter.Seq2[string, *Topic] { return maps.All(s.topicsByPrefix) }

// NamesRevision changes whenever an MQTT name may have come to mean something else.
func (s *State) NamesRevision() int64 { return s.namesRevision }

// Subscription finds a subscription by id.
func (s *State) Subscription(id string) *Subscription {
	return find[*Subscription](s, Subscriptions, id)
}

// SubscriptionNamed finds a project's subscription by name.
func (s *State) SubscriptionNamed(projectID, name string) *Subscription {
	return s.subsByProject[projectID][name]
}

// Subscriptions lists a project's subscriptions.
func (s *State) Subscriptions(projectID string) []*Subscription {
	return s.subsByProject.list(projectID)
}

// SubscriptionsOf lists a topic's subscriptions.
func (s *State) SubscriptionsOf(topicID string) []*Subscription { return s.subsByTopic.list(topicID) }

// HasWholeSubscription tells whether a topic has one from which all its messages can
// be pulled: one that has no filter, and is not pushed.
func (s *State) HasWholeSubscription(topicID string) bool {
	return len(s.wholeSubsByTopic[topicID]) > 0
}

// Leftovers lists what has yet to be removed.
func (s *State) Leftovers() []*Leftover { return all[*Leftover](s, Leftovers) }

// Installation returns a copy of the installation's entry, blank at the first start.
func (s *State) Installation() *Installation {
	installation := Installation{Meta: Meta{ID: installationID}}
	if stored := find[*Installation](s, Installations, installationID); stored != nil {
		installation = *stored
	}
	return &installation
}

// OrderOf returns an entry's Meta.Order.
func OrderOf(entry Entry) int64 { return entry.meta().Order }

// OldestFirst sorts entries in place by when they were made, and returns them.
func OldestFirst[E Entry](entries []E) []E {
	slices.SortFunc(entries, func(a, b E) int { return cmp.Compare(OrderOf(a), OrderOf(b)) })
	return entries
}

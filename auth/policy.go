// Package auth decides whether a caller may do something.
//
// A credential yields a Principal; each kind has a sub-package. Policy.Decide
// then answers for every entrance alike. It denies by default, gives its
// reason, and reads only memory, so it is cheap enough to ask again at the last
// moment.
package auth

import "github.com/sluicemq/sluice/stores/catalog"

// Principal is who is asking. It carries no roles: they are looked up at each
// decision, so a Principal can be kept for as long as a connection lasts. The
// zero value is nobody.
type Principal struct {
	// Root is the holder of the service token, who is no user and may do anything.
	Root   bool
	UserID string
	// KeyDigest is the API key that the user showed. When it is replaced, the
	// Principal stops counting.
	KeyDigest string
}

// Resource is what an action is done to. An id that names nothing, or is empty
// where the action needs it, leads to a refusal.
type Resource struct {
	ProjectID string
	// ID is that of a topic or a subscription, as the action's scope says.
	ID string
	// Name is the MQTT name of a message that is published or watched. With it,
	// the topic's rules have their say.
	Name string
}

// Policy is safe for concurrent use.
type Policy struct {
	catalog         *catalog.Catalog
	perResourceAuth bool
}

// NewPolicy returns the policy that a catalog holds. Without perResourceAuth,
// roles alone decide.
func NewPolicy(c *catalog.Catalog, perResourceAuth bool) *Policy {
	return &Policy{catalog: c, perResourceAuth: perResourceAuth}
}

// Decide says whether who may do action to resource.
func (p *Policy) Decide(who Principal, action Action, resource Resource) Decision {
	decision := Decision{Action: action}
	switch {
	case action.Spec().Scope == Public:
		decision.Ground = OpenToAll
	case !p.catalog.Fresh():
		decision.Ground = StalePolicy
	default:
		p.catalog.Read(func(s *catalog.State) { decision = p.decide(s, who, action, resource) })
	}
	return decision
}

func (p *Policy) decide(s *catalog.State, who Principal, action Action, resource Resource) Decision {
	decision := Decision{Action: action}
	decision.Ground, decision.Role = p.ground(s, who, action, resource)
	if resource.Name == "" || decision.Ground == BadCredential {
		return decision
	}
	return applyRules(s, who, resource, decision)
}

// ground checks from the outside in, so that a refusal reveals nothing about
// what lies past it: a stranger cannot learn whether a project exists.
func (p *Policy) ground(s *catalog.State, who Principal, action Action, resource Resource) (Ground, string) {
	spec := action.Spec()
	if spec.Scope == Self && who.user(s) != nil {
		return OpenToAll, ""
	}
	if spec.Scope == Self || !who.Root && who.user(s) == nil {
		return BadCredential, ""
	}
	if spec.Scope == Service {
		resource = Resource{}
	}
	held := who.standing(s, resource.ProjectID)
	if held.empty() {
		return Stranger, ""
	}
	if spec.Scope >= Project && s.Project(resource.ProjectID) == nil {
		return NoSuchProject, ""
	}
	if action == Watch {
		action = Pull
	}
	role, permitted := held.permits(s, action)
	switch {
	case !permitted:
		return LacksRole, ""
	case spec.Scope >= Topic && !exists(s, spec.Scope, resource):
		return NoSuchResource, role
	case who.Root:
		return ServiceToken, ""
	case spec.derived:
		return p.watchGround(s, who, held, resource.ID), role
	case !spec.ACL || !p.perResourceAuth || held.admin():
		return HasRole, role
	case s.Listed(who.UserID, resource.ID):
		return OnACL, role
	default:
		return NotOnACL, role
	}
}

// watchGround lets someone who has Pull watch a topic only if pulling could show
// them the same messages, so that MQTT by itself shows nobody more than REST.
func (p *Policy) watchGround(s *catalog.State, who Principal, held standing, topicID string) Ground {
	if held.admin() || !p.perResourceAuth {
		if _, creates := held.permits(s, CreateSubscription); creates || s.HasSubscriptions(topicID) {
			return HasRole
		}
	} else if s.ListedOnSubscriptionOf(who.UserID, topicID) {
		return OnACL
	}
	return NoSubscription
}

// Recognises tells whether who's credential still counts. The error is a RefusedError.
func (p *Policy) Recognises(who Principal) error { return p.Decide(who, ShowProfile, Resource{}).Err() }

// StandIn returns a user's principal without their credential. It is for asking
// what they could do, never for acting as them.
func StandIn(s *catalog.State, userID string) Principal {
	if user := s.User(userID); user != nil {
		return Principal{UserID: userID, KeyDigest: user.KeyDigest}
	}
	return Principal{}
}

func (who Principal) user(s *catalog.State) *catalog.User {
	if user := s.User(who.UserID); user != nil && user.KeyDigest == who.KeyDigest {
		return user
	}
	return nil
}

func (who Principal) standing(s *catalog.State, projectID string) standing {
	held := standing{root: who.Root}
	if user := who.user(s); user != nil {
		held.service = user.ServiceRoles
		held.project = user.RolesIn(projectID)
	}
	return held
}

func (s standing) permits(state *catalog.State, action Action) (role string, permitted bool) {
	if !action.Spec().InRoleTable() {
		return "", false
	}
	if s.root {
		return "", true
	}
	if rule := state.RoleRule(string(action)); rule != nil {
		return s.roleIn(rule.Roles)
	}
	return "", false
}

func exists(s *catalog.State, scope Scope, resource Resource) bool {
	kind := catalog.Topics
	if scope == Subscription {
		kind = catalog.Subscriptions
	}
	guarded, found := s.Entry(kind, resource.ID).(catalog.Guarded)
	return found && guarded.Base().ProjectID == resource.ProjectID
}

// IsServiceAdmin tells whether who holds the service token or ServiceAdmin.
func (who Principal) IsServiceAdmin(s *catalog.State) bool { return who.standing(s, "").serviceAdmin() }

// Sees tells whether a topic or subscription appears in who's lists: admins see
// all, and others those that have them on the ACL.
func (who Principal) Sees(s *catalog.State, resource *catalog.Resource) bool {
	return who.standing(s, resource.ProjectID).admin() || s.Listed(who.UserID, resource.ID)
}

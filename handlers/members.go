package handlers

import (
	"github.com/sluicemq/sluice/auth/directory"
	"github.com/sluicemq/sluice/stores/catalog"
)

func (c *Call) member() directory.Member {
	return directory.Member{By: c.Who, ProjectID: c.Project.ID, Name: c.Vars["user"]}
}

// rolesIn picks out what a user's body says about one project.
func rolesIn(edit directory.UserEdit, project *catalog.Project) (roles []string, named bool) {
	for _, membership := range edit.Projects {
		if membership.Project == project.Name {
			roles, named = append(roles, membership.Roles...), true
		}
	}
	return roles, named
}

func (a *API) answerMembers(c *Call, project *catalog.Project) (any, error) {
	return a.answerUsers(c, catalog.Query(a.Catalog, func(s *catalog.State) []*catalog.User { return s.Members(project.ID) }))
}

// ListMembers lists a project's users.
func (a *API) ListMembers(c *Call) (any, error) { return a.answerMembers(c, c.Project) }

// ShowMember finds a user of the project.
func (a *API) ShowMember(c *Call) (any, error) {
	return a.findUser(c, func(s *catalog.State, name string) *catalog.User {
		if user := s.UserNamed(name); user != nil && user.MemberOf(c.Project.ID) {
			return user
		}
		return nil
	}, c.Vars["user"])
}

// CreateMember makes a user from the body's email and its roles in this project.
func (a *API) CreateMember(c *Call) (any, error) {
	edit, err := a.decodeUser(c)
	if err != nil {
		return nil, err
	}
	roles, _ := rolesIn(edit, c.Project)
	return a.answerKey(a.Directory.CreateMember(c.ctx(), c.member(), edit.Email, roles))
}

// UpdateMember replaces a member's roles in this project.
func (a *API) UpdateMember(c *Call) (any, error) {
	edit, err := a.decodeUser(c)
	if err != nil {
		return nil, err
	}
	roles, named := rolesIn(edit, c.Project)
	if !named {
		return nil, forbidden().because(`"projects" must list this project, with the member's roles`)
	}
	user, err := a.Directory.SetMemberRoles(c.ctx(), c.member(), roles)
	return a.answerUser(c, user, err)
}

// AddMember brings an existing user into the project.
func (a *API) AddMember(c *Call) (any, error) {
	var body membershipBody
	if err := a.decode(c, &body, invalidArguments("User")); err != nil {
		return nil, err
	}
	user, err := a.Directory.AddMember(c.ctx(), c.member(), body.Roles)
	return a.answerUser(c, user, err)
}

// RemoveMember takes a user out of the project.
func (a *API) RemoveMember(c *Call) (any, error) {
	return done{}, a.Directory.RemoveMember(c.ctx(), c.member())
}

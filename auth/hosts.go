package auth

import (
	"regexp"
	"time"
)

// Hosts is what a RabbitMQ token permits, by virtual host. Each pattern is searched
// for in the name of a queue or an exchange. An action without one is refused.
type Hosts map[string]map[Action]*regexp.Regexp

// HostGuest returns the principal of a RabbitMQ token.
func HostGuest(name string, hosts Hosts, expires time.Time) Principal {
	return Principal{UserID: hostGuest + name, By: ByHostToken, Hosts: hosts, Expires: expires}
}

func (h Hosts) permit(action Action, resource Resource) bool {
	patterns, known := h[resource.ID]
	return known && (action == EnterHost || patterns[action] != nil && patterns[action].MatchString(resource.Name))
}

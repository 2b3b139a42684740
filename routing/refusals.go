package routing

import (
	"net/http"
	"strings"

	"github.com/sluicemq/sluice/auth/audit"
	"github.com/sluicemq/sluice/handlers"
)

func actorOf(call *handlers.Call) audit.Actor {
	return audit.Actor{Entrance: audit.REST, Who: call.Who, Address: call.Peer.Address, RequestID: call.Header.Get(requestIDHeader), Action: call.Action}
}

// auditRefusal records a request that was turned away for who made it.
func (r router) auditRefusal(call *handlers.Call, route Route, status int, err error) {
	if status != http.StatusUnauthorized && status != http.StatusForbidden && status != http.StatusTooManyRequests {
		return
	}
	if verb := strings.LastIndex(route.Path, "}:"); verb >= 0 {
		route.Path = route.Path[:verb+1]
	}
	r.API.Trail.Refused(audit.Attempt{
		Actor: actorOf(call), Claimed: call.Claimed, Err: err,
		Resource: strings.TrimPrefix(strings.TrimPrefix(loggedPath(route, call.Vars), "/v1"), "/"), ProjectID: call.Resource().ProjectID,
	})
}

package hooks

import (
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"

	"github.com/sluicemq/sluice/auth"
	"github.com/sluicemq/sluice/auth/audit"
)

const (
	rabbitPrefix = "/rabbitmq/"
	textType     = "text/plain"
)

var errNoRabbitMQ = errors.New("the setting rabbitmq is not set")

// The broker takes a line break after the word for part of it.
func rabbitDeny(error) reply { return reply{contentType: textType, body: "deny"} }

func (h *Hooks) rabbitCheck(request *http.Request) (answer reply, err error) {
	var form url.Values
	if h.RabbitMQ == nil {
		return answer, errNoRabbitMQ
	} else if request.Method == http.MethodGet {
		form = request.URL.Query()
	} else if err := h.withBody(request, maxBodyBytes, func(body []byte) (err error) {
		form, err = url.ParseQuery(string(body))
		return err
	}); err != nil {
		return answer, err
	}

	ctx, name, action := request.Context(), form.Get("username"), auth.EnterHost
	switch strings.TrimPrefix(request.URL.Path, rabbitPrefix) {
	case "user":
		var tags []string
		// No password at all is the broker's word that it has verified a certificate.
		if form.Has("password") {
			tags, err = h.RabbitMQ.LogIn(ctx, name, form.Get("password"))
		} else {
			tags, err = h.RabbitMQ.LogInBound(ctx, name)
		}
		return reply{contentType: textType, body: "allow " + strings.Join(tags, " ")}, h.audited(audit.Attempt{Actor: audit.Actor{Action: auth.Connect}, Claimed: name, Err: err})
	case "vhost":
	case "resource", "topic": // A token says nothing of routing keys, so a topic goes with its exchange.
		action = map[string]auth.Action{"configure": auth.ConfigureOnHost, "write": auth.WriteOnHost, "read": auth.ReadOnHost}[form.Get("permission")]
	default:
		return answer, fmt.Errorf("%w: the checks are user, vhost, resource and topic", errMalformed)
	}
	who, err := h.RabbitMQ.Identify(ctx, name, strings.Fields(form.Get("tags")))
	if err == nil {
		err = h.Policy.Decide(who, action, auth.Resource{ID: form.Get("vhost"), Name: form.Get("name")}).Err()
	}
	attempt := audit.Attempt{Actor: audit.Actor{Who: who, Action: action}, Resource: form.Get("vhost") + " " + form.Get("name"), Err: err}
	return reply{contentType: textType, body: "allow"}, h.audited(attempt)
}

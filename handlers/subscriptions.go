package handlers

import (
	"cmp"
	"errors"
	"net/http"
	"strings"

	"github.com/sluicemq/sluice/auth"
	"github.com/sluicemq/sluice/pubsub"
	"github.com/sluicemq/sluice/stores/catalog"
)

const (
	defaultAckDeadlineSeconds = 10
	maxAckDeadlineSeconds     = 600
)

// pushConfig is always complete in an answer, since ARGO's clients index into it.
type pushConfig struct {
	Type                string   `json:"type"`
	PushEndpoint        string   `json:"pushEndpoint"`
	MaxMessages         int      `json:"maxMessages"`
	AuthorizationHeader struct{} `json:"authorizationHeader"`
	RetryPolicy         struct{} `json:"retryPolicy"`
	VerificationHash    string   `json:"verificationHash"`
	Verified            bool     `json:"verified"`
	MattermostURL       string   `json:"mattermostUrl"`
	MattermostUsername  string   `json:"mattermostUsername"`
	MattermostChannel   string   `json:"mattermostChannel"`
	Base64Decode        bool     `json:"base64Decode"`
}

type subscriptionBody struct {
	Topic              string          `json:"topic"`
	PushConfig         pushConfig      `json:"pushConfig"`
	AckDeadlineSeconds int             `json:"ackDeadlineSeconds"`
	AckMode            catalog.AckMode `json:"ackMode"`
}

type subscriptionView struct {
	Name string `json:"name"`
	subscriptionBody
	CreatedOn string `json:"createdOn"`
	// These are shown for one subscription at a time, to whoever may read its offsets.
	Backlog                 *int64   `json:"backlog,omitzero"`
	OldestUnackedAgeSeconds *float64 `json:"oldestUnackedAgeSeconds,omitzero"`
	LostMessages            *int64   `json:"lostMessages,omitzero"`
}

func (c *Call) subscriptionName(subscription *catalog.Subscription) string {
	return "/projects/" + c.Project.Name + "/subscriptions/" + subscription.Name
}

func (c *Call) viewSubscription(subscription *catalog.Subscription) subscriptionView {
	return subscriptionView{
		Name: c.subscriptionName(subscription),
		subscriptionBody: subscriptionBody{
			Topic:              c.topicName(subscription.TopicName),
			AckDeadlineSeconds: subscription.AckDeadlineSeconds,
			AckMode:            subscription.AckMode,
		},
		CreatedOn: timestamp(subscription.CreatedOn),
	}
}

func checkAckDeadline(seconds int) error {
	if seconds < 0 || seconds > maxAckDeadlineSeconds {
		return invalidAckDeadline()
	}
	return nil
}

func invalidAckDeadline() Problem {
	return invalidArguments("ackDeadlineSeconds(needs value between 0 and 600)")
}

// ListSubscriptions lists the project's subscriptions that the caller may see.
func (a *API) ListSubscriptions(c *Call) (any, error) {
	subscriptions, info, err := visible(a, c, (*catalog.State).Subscriptions)
	return struct {
		Subscriptions []subscriptionView `json:"subscriptions"`
		pageInfo
	}{each(subscriptions, c.viewSubscription), info}, err
}

// ShowSubscription shows a subscription and how far behind it is.
func (a *API) ShowSubscription(c *Call) (any, error) {
	view := c.viewSubscription(c.Subscription)
	if !a.decide(c, auth.ShowOffsets).Allowed() {
		return view, nil
	}
	progress, err := a.PubSub.Progress(c.ctx(), c.Subscription.ID)
	if errors.Is(err, pubsub.ErrDetached) {
		return view, nil
	}
	if err != nil {
		return nil, err
	}
	view.Backlog, view.LostMessages, view.OldestUnackedAgeSeconds = &progress.Backlog, &progress.Lost, new(0.0)
	if progress.Backlog > 0 {
		age, err := a.PubSub.Age(c.ctx(), c.Subscription.ID, progress.Current)
		if err != nil {
			return nil, err
		}
		*view.OldestUnackedAgeSeconds = float64(age.Milliseconds()) / 1000
	}
	return view, nil
}

// CreateSubscription makes a subscription that starts at the end of its topic.
func (a *API) CreateSubscription(c *Call) (any, error) {
	var body subscriptionBody
	invalid := invalidArguments("Subscription")
	if err := a.decode(c, &body, invalid); err != nil {
		return nil, err
	}
	prefix := c.topicName("")[1:]
	name, local := strings.CutPrefix(body.Topic, prefix)
	if !local || catalog.CheckName(name, len(name)) != nil {
		return nil, badRequest("Invalid Topic name").because(`"topic" must be "%sNAME"`, prefix)
	}
	settings := pubsub.SubscriptionSettings{
		AckMode:            cmp.Or(catalog.AckMode(strings.ToLower(string(body.AckMode))), catalog.Cumulative),
		AckDeadlineSeconds: cmp.Or(body.AckDeadlineSeconds, defaultAckDeadlineSeconds),
	}
	if settings.AckMode != catalog.Cumulative && settings.AckMode != catalog.Individual {
		return nil, invalid.because("ackMode must be %q or %q", catalog.Cumulative, catalog.Individual)
	}
	if err := checkAckDeadline(settings.AckDeadlineSeconds); err != nil {
		return nil, err
	}
	if push := body.PushConfig; push.Type+push.PushEndpoint+push.MattermostURL != "" {
		return nil, problem(http.StatusConflict, "Push functionality is currently disabled")
	}
	topic := catalog.Query(a.Catalog, func(s *catalog.State) *catalog.Topic { return s.TopicNamed(c.Project.ID, name) })
	if topic == nil {
		return nil, notFound(catalog.Topics)
	}
	subscription, err := a.PubSub.CreateSubscription(c.ctx(), topic, c.Vars["subscription"], settings)
	if err != nil {
		return nil, err
	}
	return c.viewSubscription(subscription), nil
}

// DeleteSubscription removes a subscription.
func (a *API) DeleteSubscription(c *Call) (any, error) {
	return nil, a.PubSub.DeleteSubscription(c.ctx(), c.Subscription.ID)
}

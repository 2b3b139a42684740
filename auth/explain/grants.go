package explain

import (
	"context"
	"slices"

	"github.com/sluicemq/sluice/auth"
	"github.com/sluicemq/sluice/auth/names"
	"github.com/sluicemq/sluice/stores/catalog"
)

// Candidates returns every user who could have any access in a project.
func (e *Explainer) Candidates(projectID string) []*catalog.User {
	return catalog.Query(e.catalog, func(s *catalog.State) []*catalog.User {
		certificates := certified(s)
		return slices.DeleteFunc(s.Users(), func(user *catalog.User) bool {
			return !user.MemberOf(projectID) && len(user.ServiceRoles)+len(s.GroupsOf(user.ID))+len(certificates[user.ID]) == 0 && !s.KnowsThing(user.Name)
		})
	})
}

// eachSubject visits every way in which some users may come, until ctx ends.
func (e *Explainer) eachSubject(ctx context.Context, users []*catalog.User, visit func(subject)) error {
	certificates := catalog.Query(e.catalog, certified)
	for i := 0; i < len(users) && ctx.Err() == nil; i++ {
		for _, who := range subjectsOf(users[i], certificates[users[i].ID]) {
			visit(who)
		}
	}
	if !e.catalog.Fresh() { // Every decision has then been a refusal.
		return auth.Decision{Ground: auth.StalePolicy}.Err()
	}
	return ctx.Err()
}

// distinct is a list in which each question is answered once.
type distinct struct {
	answers []Answer
	asked   map[Question]bool
}

func (d *distinct) add(answers ...Answer) {
	if d.asked == nil {
		d.asked = map[Question]bool{}
	}
	for _, answer := range answers {
		if !d.asked[answer.Question] {
			d.answers, d.asked[answer.Question] = append(d.answers, answer), true
		}
	}
}

// Grants returns the ways in which some users can publish to a topic, or read from
// a topic or a subscription. Check would allow the question of each.
func (e *Explainer) Grants(ctx context.Context, guarded catalog.Guarded, users []*catalog.User) ([]Answer, error) {
	var grants distinct
	topic, subscriptions := e.reachOf(guarded)
	err := e.eachSubject(ctx, users, func(who subject) {
		if topic != nil {
			grants.add(e.onTopic(who, auth.Publish, topic)...)
			grants.add(e.onTopic(who, auth.Watch, topic)...)
		}
		for _, subscription := range subscriptions {
			if decision := e.mayRead(who, subscription); decision.Allowed() {
				grants.add(e.answer(who, Question{Action: decision.Action, Resource: e.nameOf(subscription)}, decision, nil))
			}
		}
	})
	return grants.answers, err
}

func (e *Explainer) reachOf(guarded catalog.Guarded) (*catalog.Topic, []*catalog.Subscription) {
	if topic, is := guarded.(*catalog.Topic); is {
		return topic, e.subscriptionsOf(topic)
	}
	return nil, []*catalog.Subscription{guarded.(*catalog.Subscription)}
}

func (e *Explainer) mayRead(who subject, subscription *catalog.Subscription) auth.Decision {
	pull := e.policy.Decide(who.Principal, auth.Pull, auth.Whole(subscription))
	if pull.Allowed() {
		return pull
	} else if peek := e.policy.Decide(who.Principal, auth.Peek, auth.Whole(subscription)); peek.Allowed() {
		return peek
	}
	return pull
}

// onTopic has an answer for each thing that allows some of a topic's names.
func (e *Explainer) onTopic(who subject, action auth.Action, topic *catalog.Topic) (grants []Answer) {
	seen := map[Question]bool{}
	grant := func(q Question, decision auth.Decision) {
		if q.Action = action; decision.Allowed() && !seen[q] {
			grants, seen[q] = append(grants, e.answer(who, q, decision, topic)), true
		}
	}
	whole := Question{Action: action, Resource: e.nameOf(topic)}
	if action == auth.Publish {
		grant(whole, e.overREST(who.Principal, topic))
	}
	for _, region := range catalog.Query(e.catalog, func(s *catalog.State) []string { return names.Regions(s, topic) }) {
		for _, name := range e.policy.Examples(who.Principal, action, region, topic.ID) {
			switch decision := e.policy.Decide(who.Principal, action, auth.Named(topic, name)); {
			case decision.Ground == auth.AllowedByRule:
				grant(Question{MQTTTopic: e.patternOf(who, decision, topic)}, decision)
			case decision.Ground == auth.HasGroupRole || action == auth.Publish && !seen[whole]:
				grant(Question{MQTTTopic: region}, decision)
			default:
				grant(whole, decision)
			}
		}
	}
	for _, rule := range e.policy.RulesFor(who.Principal, action, topic) {
		for i := range grants {
			if _, overlaps := names.Intersect(rule.Pattern, grants[i].MQTTTopic); rule.Deny && (overlaps || grants[i].Resource != "") {
				grants[i].Except = append(grants[i].Except, rule.Pattern)
			}
		}
	}
	return grants
}

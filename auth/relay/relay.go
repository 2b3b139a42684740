// Package relay says who another broker's MQTT client is.
//
// Such a broker sends the password only when a client connects. So the login is
// remembered in the store, and each later call is decided for the very credential
// that was shown: on any node, and not for a client that some other part of the
// broker let in under a user's name.
package relay

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/netip"
	"time"

	"github.com/maypok86/otter/v2"

	"github.com/sluicemq/sluice/auth"
	"github.com/sluicemq/sluice/auth/lease"
	"github.com/sluicemq/sluice/auth/signin"
	"github.com/sluicemq/sluice/auth/vendors"
	"github.com/sluicemq/sluice/stores"
	"github.com/sluicemq/sluice/stores/catalog"
	"github.com/sluicemq/sluice/stores/expiring"
)

const (
	maxCached = 200_000
	// A login is forgotten after a month in which the broker has not asked about it.
	loginLife = 30 * 24 * time.Hour
)

// ErrUnknown means that a client has not logged in through Sluice.
var ErrUnknown = errors.New("the client did not log in through this hook; it must connect again")

// Client is how a broker names a connection.
type Client struct {
	// Broker tells apart brokers, and their mount points.
	Broker   string
	UserName string
	// ID may be missing from any call.
	ID string
	// Token, if the broker sends one, is a vendor's credential in place of the others.
	Token string
}

type login = expiring.Item[auth.Principal]

// Relay is safe for concurrent use.
type Relay struct {
	desk   *signin.Desk
	logins expiring.Table[auth.Principal]
	cached *otter.Cache[string, login]
}

// New returns a relay, whose Sweep must run now and then.
func New(desk *signin.Desk, records stores.Records) *Relay {
	return &Relay{
		desk: desk, logins: expiring.Table[auth.Principal]{Records: records, Kind: "broker_logins"},
		cached: otter.Must(&otter.Options[string, login]{MaximumSize: maxCached}),
	}
}

// Sweep deletes the logins that have been forgotten.
func (r *Relay) Sweep(ctx context.Context) { r.logins.Sweep(ctx) }

// credential returns a vendor's credential, if the first field that is not empty has one.
func (c Client) credential(password string) (credential string, present bool) {
	credential = cmp.Or(c.Token, c.UserName, password)
	return credential, c.Token != "" || vendors.HasForm(credential)
}

// LogIn verifies a client that is connecting, and remembers it.
func (r *Relay) LogIn(ctx context.Context, c Client, password string, from netip.Addr) (who auth.Principal, err error) {
	credential, byVendor := c.credential(password)
	if byVendor {
		who, err = r.desk.IdentifyVendor(ctx, credential)
	} else {
		who, err = r.desk.LogIn(ctx, signin.Peer{Address: from}, c.UserName, password)
	}
	if err == nil {
		err = r.desk.Policy.Recognises(who)
	}
	if err == nil {
		err = catalog.Query(r.desk.Catalog, func(s *catalog.State) error { return c.checkNames(s, who, byVendor) })
	}
	if err != nil || byVendor && credential == c.UserName {
		return who, err
	}
	// Under the name alone too, for calls that have no client id. A vendor's client does not own its name.
	if !byVendor && c.ID != "" {
		err = r.remember(ctx, expiring.Key(c.Broker, c.UserName, ""), who)
	}
	if err == nil && (!byVendor || c.ID != "") {
		err = r.remember(ctx, expiring.Key(c.Broker, c.UserName, c.ID), who)
	}
	return who, err
}

// checkNames keeps a client from the name, and the session, of another.
func (c Client) checkNames(s *catalog.State, who auth.Principal, byVendor bool) error {
	switch id := who.ChatID(); {
	case who.Vendor != nil && (!byVendor || s.UserNamed(c.UserName) != nil || s.ChatUser(c.UserName) != nil):
		return fmt.Errorf("%w: a vendor's token must be the user name", lease.ErrRefused)
	case c.ID != "" && c.ID != id && (id != "" || s.ChatUser(c.ID) != nil):
		return fmt.Errorf("%w: a chat user's id is their client id, and nobody else's", lease.ErrRefused)
	default:
		return nil
	}
}

func (r *Relay) remember(ctx context.Context, key string, who auth.Principal) error {
	item, err := r.logins.Update(ctx, key, func(item *login) bool {
		if bytes.Equal(stores.ToJSON(item.Value), stores.ToJSON(who)) && !aging(*item) {
			return false
		}
		item.Value, item.Ends = who, time.Now().Add(loginLife)
		return true
	})
	if item.Value = who; err == nil { // With its lease, which the store cannot hold.
		r.cached.Set(key, item)
	}
	return err
}

func aging(item login) bool { return time.Until(item.Ends) < loginLife-24*time.Hour }

// Decide asks the policy about a client that is connected. The error is a refusal or an outage.
func (r *Relay) Decide(ctx context.Context, c Client, password string, decide func(auth.Principal) auth.Decision) (who auth.Principal, err error) {
	if credential, byVendor := c.credential(password); byVendor {
		if who, err = r.desk.IdentifyVendor(ctx, credential); err != nil {
			return who, err
		}
		return who, decide(who).Err()
	}
	key := expiring.Key(c.Broker, c.UserName, c.ID)
	item, known := r.cached.GetIfPresent(key)
	if !known || !item.Live() || r.desk.Policy.Recognises(item.Value) != nil { // It may have logged in again on another node.
		if item, err = r.logins.Get(ctx, key); err != nil || !item.Live() {
			return who, cmp.Or(err, ErrUnknown)
		}
		r.cached.Set(key, item)
	}
	who = item.Value
	if err := who.Lease.Keep(ctx); err != nil {
		return who, err
	}
	if err := r.desk.Catalog.Recheck(ctx, func() error { return decide(who).Err() }); err != nil {
		return who, err
	}
	if aging(item) {
		r.prolong(ctx, key, item)
	}
	return who, nil
}

// prolong leaves the value, which may be that of a later login. If it fails, the next call tries again.
func (r *Relay) prolong(ctx context.Context, key string, cached login) {
	cached.Ends = time.Now().Add(loginLife)
	_, err := r.logins.Update(ctx, key, func(item *login) bool {
		live := item.Live()
		item.Ends = cached.Ends
		return live
	})
	if err == nil {
		r.cached.Set(key, cached)
	}
}

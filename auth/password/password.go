// Package password turns a name and a password into a principal.
//
// Hashing is slow on purpose, so it is rationed: a few hashes run at once, a few
// more wait, and the rest are turned away. A flood of logins therefore takes a
// fixed share of the node's processors and memory.
package password

import (
	"context"
	"errors"
	"net/netip"
	"runtime"
	"sync/atomic"
	"time"

	"github.com/sluicemq/sluice/auth"
	"github.com/sluicemq/sluice/auth/apikey"
	"github.com/sluicemq/sluice/stores/catalog"
)

const (
	maxBytes   = 1024
	maxWaiting = 256
	patience   = 10 * time.Second
)

// ErrWrong is the answer to a wrong password, and to a user who has none or does not exist.
var ErrWrong = errors.New("wrong name or password")

// Checker is safe for concurrent use.
type Checker struct {
	catalog             *catalog.Catalog
	accounts, addresses throttle
	slots               chan struct{}
	waiting             atomic.Int32
}

// NewChecker knows the catalog's users.
func NewChecker(c *catalog.Catalog) *Checker {
	return &Checker{
		catalog:  c,
		accounts: newThrottle(accountBurst, accountInterval), addresses: newThrottle(addressBurst, addressInterval),
		slots: make(chan struct{}, min(4, max(1, runtime.GOMAXPROCS(0)/2))),
	}
}

func (c *Checker) ration(ctx context.Context, work func() error) error {
	busy := ThrottledError{RetryAfter: time.Second}
	defer c.waiting.Add(-1)
	if c.waiting.Add(1) > maxWaiting {
		return busy
	}
	select {
	case c.slots <- struct{}{}:
		defer func() { <-c.slots }()
		return work()
	case <-time.After(patience):
		return busy
	case <-ctx.Done():
		return ctx.Err()
	}
}

// Hash returns what is stored in a password's place.
func (c *Checker) Hash(ctx context.Context, password string) (string, error) {
	if password == "" || len(password) > maxBytes {
		return "", catalog.Invalidf("a password must have from 1 to %d bytes", maxBytes)
	}
	if apikey.HasForm(password) {
		return "", catalog.InvalidError("a password cannot be 64 hex digits, which MQTT takes for an API key")
	}
	h := blank()
	err := c.ration(ctx, func() error {
		h.key = h.derive(password)
		return nil
	})
	return h.String(), err
}

// Identify returns the user, ErrWrong or a ThrottledError. A name that is no
// user's takes as long as one that is, and is throttled alike.
func (c *Checker) Identify(ctx context.Context, name, password string, from netip.Addr) (auth.Principal, error) {
	if len(name) > maxBytes || len(password) > maxBytes {
		return auth.Principal{}, ErrWrong
	}
	network := networkOf(from)
	throttled := func() error {
		if wait := max(c.accounts.wait(name), c.addresses.wait(network)); wait > 0 {
			return ThrottledError{RetryAfter: wait.Truncate(time.Second) + time.Second}
		}
		return nil
	}
	if err := throttled(); err != nil {
		return auth.Principal{}, err
	}
	c.catalog.Refresh(ctx)
	user, stored := catalog.Query(c.catalog, func(s *catalog.State) *catalog.User { return s.UserNamed(name) }), blank()
	if user != nil {
		if parsed, err := parse(user.PasswordHash); err == nil {
			stored = parsed
		}
	}
	err := c.ration(ctx, func() error {
		// Asked again, or guesses that were sent together would all be tried.
		if err := throttled(); err != nil || stored.matches(password) && user != nil {
			return err
		}
		c.accounts.fail(name)
		if from.IsValid() { // A broker need not say where its client is.
			c.addresses.fail(network)
		}
		return ErrWrong
	})
	if err != nil {
		return auth.Principal{}, err
	}
	if stored.cost != blank().cost {
		c.rehash(ctx, user, password)
	}
	return auth.Principal{UserID: user.ID, By: auth.ByPassword, Stamp: user.PasswordStamp}, nil
}

// rehash brings an imported hash to Sluice's own cost, after which its time gives
// the user away no more. If that fails, the next login tries again.
func (c *Checker) rehash(ctx context.Context, before *catalog.User, password string) {
	fresh, err := c.Hash(ctx, password)
	if err != nil {
		return
	}
	_ = c.catalog.Update(ctx, func(tx *catalog.Tx) error {
		if user := tx.User(before.ID); user != nil && user.PasswordHash == before.PasswordHash {
			user = new(*user)
			user.PasswordHash = fresh
			tx.Put(user)
		}
		return nil
	})
}

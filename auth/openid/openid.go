// Package openid turns a token from an OpenID Connect provider into a principal.
package openid

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"sync"
	"time"

	"github.com/coreos/go-oidc/v3/oidc"
	"github.com/maypok86/otter/v2"

	"github.com/sluicemq/sluice/auth"
	"github.com/sluicemq/sluice/stores/catalog"
)

const (
	maxCachedBytes = 64 << 20
	maxGroups      = 1000
	// discoveryPause keeps a provider that is down from being asked at every request.
	discoveryPause = 2 * time.Second
)

// ErrUnavailable means that a provider could not be asked for its keys.
var ErrUnavailable = errors.New("the OpenID provider is unavailable")

// Issuer is a provider, and how its claims are read.
type Issuer struct {
	URL, Audience          string
	UserClaim, GroupsClaim string
	// Users and Groups map the claims' values to names, and leave out any that they
	// lack. Where one is nil, a value is the name itself.
	Users, Groups map[string]string
	GroupRole     string
	HTTP          *http.Client
}

// Checker is safe for concurrent use.
type Checker struct {
	catalog   *catalog.Catalog
	providers map[string]*provider
	verified  *otter.Cache[string, identity]
}

type provider struct {
	Issuer
	pacer    *pacer
	mu       sync.Mutex
	verifier *oidc.IDTokenVerifier
	tried    time.Time
	failure  error
}

// identity is what a verified token says.
type identity struct {
	userName string
	auth.Principal
}

// NewChecker asks no provider anything until one of its tokens comes.
func NewChecker(c *catalog.Catalog, issuers []Issuer) *Checker {
	checker := &Checker{catalog: c, providers: map[string]*provider{}, verified: otter.Must(&otter.Options[string, identity]{
		MaximumWeight: maxCachedBytes, Weigher: func(token string, _ identity) uint32 { return uint32(2 * len(token)) },
	})}
	for _, issuer := range issuers {
		paced := newPacer(issuer.HTTP.Transport)
		issuer.HTTP = &http.Client{Transport: paced, Timeout: issuer.HTTP.Timeout}
		checker.providers[issuer.URL] = &provider{Issuer: issuer, pacer: paced}
	}
	return checker
}

// Known returns the holder of a token that has been verified before.
func (c *Checker) Known(token string) (auth.Principal, bool) {
	found, known := c.verified.GetIfPresent(token)
	if !known {
		return auth.Principal{}, false
	}
	user := catalog.Query(c.catalog, func(s *catalog.State) *catalog.User { return s.UserNamed(found.userName) })
	if user == nil {
		return auth.Principal{}, true
	}
	found.UserID = user.ID
	return found.Principal, true
}

// Identify verifies a token that claims to be from an issuer, and returns its holder or nobody.
func (c *Checker) Identify(ctx context.Context, issuer, token string) (auth.Principal, error) {
	p := c.providers[issuer]
	if p == nil {
		return auth.Principal{}, nil
	}
	verifier, err := p.discover(ctx)
	if err != nil {
		return auth.Principal{}, err
	}
	var claims map[string]any
	failures := p.pacer.failures.Load()
	verified, err := verifier.Verify(ctx, token)
	if err != nil && p.pacer.failures.Load() > failures {
		return auth.Principal{}, ErrUnavailable
	}
	if err != nil || verified.Claims(&claims) != nil {
		return auth.Principal{}, nil
	}
	c.verified.Set(token, p.identityOf(claims, verified.Expiry))
	who, _ := c.Known(token)
	return who, nil
}

// discover returns a verifier that fetches the provider's keys again when it meets a new one.
func (p *provider) discover(ctx context.Context) (*oidc.IDTokenVerifier, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.verifier != nil || time.Since(p.tried) < discoveryPause {
		return p.verifier, p.failure
	}
	found, err := oidc.NewProvider(oidc.ClientContext(context.WithoutCancel(ctx), p.HTTP), p.URL)
	if p.tried, p.failure = time.Now(), nil; err != nil {
		p.failure = fmt.Errorf("%w: %w", ErrUnavailable, err)
		return nil, p.failure
	}
	p.verifier = found.Verifier(&oidc.Config{ClientID: p.Audience})
	return p.verifier, nil
}

func (p *provider) identityOf(claims map[string]any, expires time.Time) identity {
	found := identity{Principal: auth.Principal{By: auth.ByOutsider, Expires: expires, GroupRole: p.GroupRole}}
	if found.userName, _ = claims[p.UserClaim].(string); p.Users != nil {
		found.userName = p.Users[found.userName]
	}
	if p.UserClaim == "email" && claims["email_verified"] != true {
		found.userName = "" // Anyone can type in any address.
	}
	values, isList := claims[p.GroupsClaim].([]any)
	if !isList {
		values = []any{claims[p.GroupsClaim]}
	}
	for _, value := range values {
		name, _ := value.(string)
		if p.Groups != nil {
			name = p.Groups[name]
		} else if name == auth.AllThings {
			continue // A common name, which here means every Thing. It must be mapped on purpose.
		}
		if name != "" {
			found.Groups = append(found.Groups, name)
		}
	}
	if len(found.Groups) > maxGroups {
		found.userName = "" // Dropping some could drop a deny.
	}
	return found
}

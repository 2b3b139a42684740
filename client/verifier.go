package client

import (
	"context"
	"errors"
	"net/netip"
	"time"

	"github.com/coreos/go-oidc/v3/oidc"
)

const tokenIssuer = "sluice"

// Verifier checks access tokens against the server's public key, which it fetches
// once, and again when a token names another. It is safe for concurrent use.
//
// It cannot know of a password change or a deleted user, so it accepts such a
// token until it expires.
type Verifier struct{ tokens *oidc.IDTokenVerifier }

// Identity is whom an access token was issued to.
type Identity struct {
	UserID, UserName string
	Expires          time.Time
}

// Verifier returns a verifier of this server's tokens. It needs no credential.
func (c *Client) Verifier() *Verifier {
	keys := oidc.NewRemoteKeySet(oidc.ClientContext(context.Background(), c.options.HTTP), c.url+"/.well-known/jwks.json")
	return &Verifier{oidc.NewVerifier(tokenIssuer, keys, &oidc.Config{ClientID: tokenIssuer, SupportedSigningAlgs: []string{oidc.ES256}})}
}

// Verify checks a token that came from an address. The zero address skips the
// check that the token was issued to it.
func (v *Verifier) Verify(ctx context.Context, token string, from netip.Addr) (Identity, error) {
	verified, err := v.tokens.Verify(ctx, token)
	if err != nil {
		return Identity{}, err
	}
	var claims struct{ Kind, UserName, Addr string }
	switch err := verified.Claims(&claims); {
	case err != nil:
		return Identity{}, err
	case claims.Kind != "access":
		return Identity{}, errors.New("not an access token")
	case claims.Addr != "" && from.IsValid() && claims.Addr != from.Unmap().String():
		return Identity{}, errors.New("the token was issued to another address")
	default:
		return Identity{UserID: verified.Subject, UserName: claims.UserName, Expires: verified.Expiry}, nil
	}
}

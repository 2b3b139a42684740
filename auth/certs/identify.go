package certs

import (
	"crypto/x509"
	"time"

	"github.com/maypok86/otter/v2"

	"github.com/sluicemq/sluice/auth"
	"github.com/sluicemq/sluice/stores/catalog"
)

const maxCached = 100_000

// Outsider is another CA, trusted for the subjects that are listed and no others.
type Outsider struct {
	Roots *x509.CertPool
	// Users maps a subject, written as in RFC 2253, to a user's name.
	Users map[string]string
}

// Checker is safe for concurrent use.
type Checker struct {
	catalog   *catalog.Catalog
	outsiders []Outsider
	// vouched holds outside certificates whose chains are good, by fingerprint.
	vouched *otter.Cache[string, voucher]
}

type voucher struct {
	userName string
	expires  time.Time
}

// NewChecker knows the catalog's certificates, and the outsiders'.
func NewChecker(c *catalog.Catalog, outsiders []Outsider) *Checker {
	return &Checker{c, outsiders, otter.Must(&otter.Options[string, voucher]{MaximumSize: maxCached})}
}

// Identify returns the holder of a chain, whose key TLS has proven, or nobody.
// Whether it has expired or been revoked is for the policy, at each decision.
func (c *Checker) Identify(chain []*x509.Certificate) auth.Principal {
	leaf, fingerprint := chain[0], fingerprintOf(chain[0])
	own := catalog.Query(c.catalog, func(s *catalog.State) *catalog.Certificate { return s.Certificate(serialOf(leaf)) })
	// The very bytes that were issued need no check of their signature.
	if own != nil && own.Fingerprint == fingerprint {
		return auth.Holder(own)
	}
	v, known := c.vouched.GetIfPresent(fingerprint)
	if !known {
		if v, known = c.vouch(chain); !known {
			return auth.Principal{}
		}
		c.vouched.Set(fingerprint, v)
	}
	user := catalog.Query(c.catalog, func(s *catalog.State) *catalog.User { return s.UserNamed(v.userName) })
	if user == nil {
		return auth.Principal{}
	}
	return auth.Principal{UserID: user.ID, By: auth.ByOutsider, Expires: v.expires}
}

func (c *Checker) vouch(chain []*x509.Certificate) (voucher, bool) {
	for _, outsider := range c.outsiders {
		v := voucher{outsider.Users[chain[0].Subject.String()], chain[0].NotAfter}
		if v.userName == "" {
			continue
		}
		paths, err := VerifyClient(chain, outsider.Roots)
		if err != nil {
			continue
		}
		for _, certificate := range paths[0] {
			if certificate.NotAfter.Before(v.expires) {
				v.expires = certificate.NotAfter
			}
		}
		return v, true
	}
	return voucher{}, false
}

// VerifyClient returns the paths from a client's certificate, which any intermediates follow, to the roots.
func VerifyClient(chain []*x509.Certificate, roots *x509.CertPool) ([][]*x509.Certificate, error) {
	intermediates := x509.NewCertPool()
	for _, certificate := range chain[1:] {
		intermediates.AddCert(certificate)
	}
	return chain[0].Verify(x509.VerifyOptions{Roots: roots, Intermediates: intermediates, KeyUsages: []x509.ExtKeyUsage{x509.ExtKeyUsageClientAuth}})
}

package node

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"

	"github.com/sluicemq/sluice/config"
	"github.com/sluicemq/sluice/config/textfile"
)

// serverTLS returns nil when listeners are plain.
func serverTLS(c config.Config) (*tls.Config, error) {
	if !c.Secure() {
		return nil, nil
	}
	secure := &tls.Config{MinVersion: tls.VersionTLS12}
	// TLS only proves that the client holds the key. Whether it counts is the policy's affair.
	if c.TLS == config.TLSAuto || len(c.ClientCAs) > 0 || c.RabbitMQ.Has(config.ModeExternal) {
		secure.ClientAuth = tls.RequestClientCert
	}
	if c.Certificate != "" {
		pair, err := loadKeyPair(c.Certificate, c.CertificateKey)
		if err != nil {
			return nil, fmt.Errorf("certificate and certificate_key must name a matching pair of PEM files: %w", err)
		}
		secure.Certificates = []tls.Certificate{pair}
	}
	return secure, nil
}

// LoadRoots reads a file of CA certificates. what is the setting or flag that names it.
func LoadRoots(what, file string) (*x509.CertPool, error) {
	return addRoots(x509.NewCertPool(), what, file)
}

func addRoots(roots *x509.CertPool, what, file string) (*x509.CertPool, error) {
	authorities, err := textfile.Read(file)
	if err == nil && !roots.AppendCertsFromPEM(authorities) {
		err = errors.New("it holds no certificate")
	}
	if err != nil {
		return nil, fmt.Errorf("%s must name a PEM file: %w", what, err)
	}
	return roots, nil
}

// kafkaTLS returns nil when connections to Kafka are plain.
func kafkaTLS(c config.Kafka) (*tls.Config, error) {
	if !c.TLS {
		return nil, nil
	}
	secure := &tls.Config{MinVersion: tls.VersionTLS12}
	if c.CAFile != "" {
		var err error
		if secure.RootCAs, err = LoadRoots("kafka_ca_file", c.CAFile); err != nil {
			return nil, err
		}
	}
	if c.Certificate != "" {
		pair, err := loadKeyPair(c.Certificate, c.CertificateKey)
		if err != nil {
			return nil, fmt.Errorf("kafka_certificate and kafka_certificate_key must name a matching pair of PEM files: %w", err)
		}
		secure.Certificates = []tls.Certificate{pair}
	}
	return secure, nil
}

func loadKeyPair(certificateFile, keyFile string) (tls.Certificate, error) {
	certificate, err := textfile.Read(certificateFile)
	if err != nil {
		return tls.Certificate{}, err
	}
	key, err := textfile.Read(keyFile)
	if err != nil {
		return tls.Certificate{}, err
	}
	return tls.X509KeyPair(certificate, key)
}

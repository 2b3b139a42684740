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
	if c.Certificate == "" {
		return nil, nil
	}
	pair, err := loadKeyPair(c.Certificate, c.CertificateKey)
	if err != nil {
		return nil, fmt.Errorf("certificate and certificate_key must name a matching pair of PEM files: %w", err)
	}
	return &tls.Config{MinVersion: tls.VersionTLS12, Certificates: []tls.Certificate{pair}}, nil
}

// kafkaTLS returns nil when connections to Kafka are plain.
func kafkaTLS(c config.Kafka) (*tls.Config, error) {
	if !c.TLS {
		return nil, nil
	}
	secure := &tls.Config{MinVersion: tls.VersionTLS12}
	if c.CAFile != "" {
		authorities, err := textfile.Read(c.CAFile)
		secure.RootCAs = x509.NewCertPool()
		if err == nil && !secure.RootCAs.AppendCertsFromPEM(authorities) {
			err = errors.New("it holds no certificate")
		}
		if err != nil {
			return nil, fmt.Errorf("kafka_ca_file must name a PEM file: %w", err)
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

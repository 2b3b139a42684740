package node

import (
	"context"
	"crypto/tls"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/sluicemq/sluice/auth"
	"github.com/sluicemq/sluice/auth/certs"
)

const certsFolder = "certs"

// CAFile returns where a node with its own CA saves that CA's certificate.
func CAFile(dataDir string) string { return filepath.Join(dataDir, certsFolder, "caCert.pem") }

// renewal is well within the year that the server's certificate lasts.
const renewal = 7 * 24 * time.Hour

// certifyServer gives the listeners a new certificate, unless the configuration names one.
func (n *Node) certifyServer(authority *certs.Authority) error {
	key, der, err := certs.NewKey()
	if err != nil {
		return err
	}
	server, err := authority.IssueServer(n.hosts(), key.Public())
	if err != nil {
		return fmt.Errorf("cannot make the server's certificate; check tls_hosts: %w", err)
	}
	if n.config.Certificate == "" {
		n.certificate.Store(&tls.Certificate{Certificate: [][]byte{server.Raw}, PrivateKey: key})
	}
	err = n.makeDataDir(certsFolder)
	for name, content := range map[string][]byte{
		"caCert.pem": certs.PEM("CERTIFICATE", server.Authority), "serverCert.pem": certs.PEM("CERTIFICATE", server.Raw), "serverKey.pem": certs.PEM("PRIVATE KEY", der),
	} {
		if err == nil {
			err = n.replaceFile(name, content)
		}
	}
	if err != nil {
		return fmt.Errorf("cannot save the server's certificate in data_dir: %w", err)
	}
	return nil
}

// certify makes the CA at the first start, and this start's server and plugin certificates.
func (n *Node) certify(ctx context.Context, authority *certs.Authority) error {
	if err := authority.Ensure(ctx); err != nil {
		return err
	}
	if err := n.certifyServer(authority); err != nil {
		return err
	}
	n.every(renewal, func(context.Context) {
		if err := n.certifyServer(authority); err != nil {
			n.log.WithError(err).Error("could not renew the server's certificate")
		}
	})
	pluginKey, pluginDER, err := certs.NewKey()
	if err != nil {
		return err
	}
	plugin, _, err := authority.Issue(ctx, auth.Principal{Root: true},
		certs.Request{CommonName: "plugin", Unit: auth.UnitPlugin, PublicKey: pluginKey.Public(), Automatic: true})
	if err == nil {
		err = n.replaceFile("pluginKey.pem", certs.PEM("PRIVATE KEY", pluginDER))
	}
	if err != nil {
		return fmt.Errorf("cannot make this start's certificates in data_dir: %w", err)
	}
	return n.replaceFile("pluginCert.pem", certs.PEM("CERTIFICATE", plugin.Raw))
}

func (n *Node) replaceFile(name string, content []byte) error {
	path := filepath.Join(n.config.DataDir, certsFolder, name)
	written, err := saveSecret(path, content)
	if err != nil {
		return err
	}
	return os.Rename(written, path)
}

func (n *Node) hosts() []string {
	hosts := append([]string{"localhost", "127.0.0.1", "::1"}, n.config.TLSHosts...)
	if name, err := os.Hostname(); err == nil {
		hosts = append(hosts, name)
	}
	if !n.config.BindIP.IsUnspecified() {
		hosts = append(hosts, n.config.BindIP.WithZone("").String())
	}
	return hosts
}

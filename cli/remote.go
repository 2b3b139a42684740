package cli

import (
	"cmp"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/netip"
	"os"
	"strconv"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/sluicemq/sluice/cli/node"
	"github.com/sluicemq/sluice/client"
	"github.com/sluicemq/sluice/config"
	"github.com/sluicemq/sluice/config/textfile"
)

// remote is a command that calls a running server.
type remote struct {
	*client.Client
	Process
	command *cobra.Command
}

// remoteCommand makes a command that finds its server as that server would find
// its settings, so that beside one it needs no flags.
func remoteCommand(process Process, command *cobra.Command, run func(r remote, args []string) error) *cobra.Command {
	flags := command.Flags()
	url := flags.String("url", "", "the server (default $SLUICE_URL, or the one that config.json describes)")
	keyFile := flags.String("key-file", "", "`file` that holds an API key (default $SLUICE_KEY, service_token, or admin.key in data_dir)")
	caFile := flags.String("ca-file", "", "PEM `file` of the CA that vouches for the server (default its own, in data_dir)")
	server := pflag.NewFlagSet("server", pflag.ContinueOnError)
	config.AddFlags(server)
	for _, name := range []string{"config", "data-dir"} {
		flags.AddFlag(server.Lookup(name))
	}
	command.RunE = func(command *cobra.Command, args []string) error {
		settings, _, err := config.Load(server, process.Environ)
		if err != nil {
			return err
		}
		key, err := findKey(*keyFile, config.Getenv(process.Environ, "SLUICE_KEY"), settings)
		if err != nil {
			return err
		}
		trust, ownCA := &tls.Config{MinVersion: tls.VersionTLS12}, node.CAFile(settings.DataDir)
		if _, err := os.Stat(ownCA); err == nil && settings.Certificate == "" {
			*caFile = cmp.Or(*caFile, ownCA)
		}
		if *caFile != "" {
			if trust.RootCAs, err = node.LoadRoots("--ca-file", *caFile); err != nil {
				return err
			}
		}
		transport := &http.Transport{Proxy: http.ProxyFromEnvironment, TLSClientConfig: trust}
		defer transport.CloseIdleConnections()
		address := cmp.Or(*url, config.Getenv(process.Environ, "SLUICE_URL"), localURL(settings))
		return run(remote{client.New(address, client.Options{Key: key, HTTP: &http.Client{Transport: transport, Timeout: time.Minute}}), process, command}, args)
	}
	return command
}

func findKey(keyFile, fromEnvironment string, settings config.Config) (string, error) {
	if key := cmp.Or(fromEnvironment, settings.ServiceToken); key != "" && keyFile == "" {
		return key, nil
	}
	key, err := textfile.Read(cmp.Or(keyFile, node.AdminKeyFile(settings.DataDir)))
	if err != nil {
		return "", fmt.Errorf("no API key; set SLUICE_KEY or --key-file, or run this in the server's folder: %w", err)
	}
	return strings.TrimSpace(string(key)), nil
}

func localURL(settings config.Config) string {
	scheme, host := "http://", settings.BindIP
	if settings.Secure() {
		scheme = "https://"
	}
	if host.IsUnspecified() {
		host = netip.AddrFrom4([4]byte{127, 0, 0, 1})
	}
	return scheme + netip.AddrPortFrom(host, uint16(settings.Port)).String()
}

func (r remote) call(method, path string, body, answer any) error {
	return r.Do(r.command.Context(), method, path, body, answer)
}

func (r remote) say(format string, args ...any) error {
	_, err := fmt.Fprintf(r.Stdout, format+"\n", args...)
	return err
}

// escape spells out whatever a terminal could take for a command.
func escape(text string) string {
	quoted := strconv.QuoteToGraphic(text)
	return strings.ReplaceAll(quoted[1:len(quoted)-1], `\"`, `"`)
}

func table(out io.Writer, rows [][]string) (err error) {
	columns := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	for _, row := range rows {
		for i, cell := range row {
			row[i] = escape(cell)
		}
		_, writeErr := fmt.Fprintln(columns, strings.Join(row, "\t"))
		err = errors.Join(err, writeErr)
	}
	return errors.Join(err, columns.Flush())
}

func parent(use, short string, children ...*cobra.Command) *cobra.Command {
	command := &cobra.Command{Use: use, Short: short, Args: cobra.NoArgs, RunE: func(command *cobra.Command, _ []string) error { return command.Help() }}
	command.AddCommand(children...)
	return command
}

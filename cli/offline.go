package cli

import (
	"context"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/sluicemq/sluice/cli/node"
	"github.com/sluicemq/sluice/config"
)

// offline is a command that works on the backends themselves, which it finds as the server would.
type offline struct {
	Process
	node.Options
	ctx      context.Context
	progress *progress
}

func offlineCommand(process Process, command *cobra.Command, run func(o offline, args []string) error) *cobra.Command {
	settings := pflag.NewFlagSet("settings", pflag.ContinueOnError)
	config.AddFlags(settings)
	settings.VisitAll(func(flag *pflag.Flag) {
		// All are taken, so that the server's own command line can be reused.
		flag.Hidden = !slices.Contains([]string{"config", "data-dir", "store-host", "store-db", "kafka-hosts"}, flag.Name)
	})
	command.Flags().SetNormalizeFunc(settings.GetNormalizeFunc())
	command.Flags().AddFlagSet(settings)
	command.RunE = func(command *cobra.Command, args []string) error {
		loaded, log, err := loadSettings(settings, process)
		if err != nil {
			return err
		}
		return run(offline{process, node.Options{Config: loaded, Log: log}, command.Context(), newProgress(process.Stderr)}, args)
	}
	return command
}

// progress says how long work is going, once a second and not before.
type progress struct {
	out  io.Writer
	last time.Time
}

func newProgress(out io.Writer) *progress { return &progress{out, time.Now()} }

func (p *progress) say(format string, args ...any) {
	if time.Since(p.last) >= time.Second {
		p.last = time.Now()
		_, _ = fmt.Fprintf(p.out, format+"...\n", args...)
	}
}

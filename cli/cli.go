// Package cli is the sluice command.
package cli

import (
	"context"
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"

	"github.com/sluicemq/sluice/cli/node"
)

// Process is what a command sees of the process that runs it.
type Process struct {
	Args           []string
	Environ        []string
	Stdin          io.Reader
	Stdout, Stderr io.Writer
}

// Run runs a command until it is done or ctx ends, and returns its exit code.
// An error is one line on Stderr.
func Run(ctx context.Context, process Process) int {
	root := serveCommand(process)
	root.Use = "sluice"
	root.Short = "Publish and subscribe, with one access policy for every way in"
	root.Long = root.Short + ".\n\nWith no command, sluice serves."
	root.Version = node.Release
	root.SilenceErrors, root.SilenceUsage = true, true
	root.AddCommand(serveCommand(process), certsCommand(process), usersCommand(process), groupsCommand(process), tokensCommand(),
		importCommand(process), backupCommand(process), restoreCommand(process), migrateCommand(process))
	root.SetFlagErrorFunc(func(command *cobra.Command, err error) error {
		return fmt.Errorf("%w; see %s --help", err, command.CommandPath())
	})
	root.SetArgs(append([]string{}, process.Args...))
	root.SetOut(process.Stdout)
	root.SetErr(process.Stderr)

	if err := root.ExecuteContext(ctx); err != nil {
		_, _ = fmt.Fprintln(process.Stderr, "sluice:", strings.Join(strings.Fields(err.Error()), " "))
		return 1
	}
	return 0
}

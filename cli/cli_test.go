package cli

import (
	"strings"
	"testing"

	"github.com/spf13/cobra"
	"github.com/stretchr/testify/assert"
)

func TestEveryCommandHasAnExampleOfItself(t *testing.T) {
	walk(rootCommand(Process{}), func(command *cobra.Command) {
		assert.NotEmpty(t, command.Short, command.CommandPath())
		assert.Contains(t, command.Example, command.CommandPath())
		for line := range strings.Lines(command.Example) {
			_, typed, _ := strings.Cut(line, "sluice ")
			named, rest, _ := rootCommand(Process{}).Find(strings.Fields(strings.Split(typed, "|")[0]))
			assert.NoError(t, named.ParseFlags(rest), line)
		}
	})
}

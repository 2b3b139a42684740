package test

import (
	"encoding/base64"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// TestREADME runs the README's commands as they stand, but on a free port.
func TestREADME(t *testing.T) {
	if _, err := exec.LookPath("curl"); err != nil && os.Getenv("SLUICE_TEST_NO_SKIPS") == "" {
		t.Skip("the README's commands need curl")
	}
	readme, err := os.ReadFile("../README.md")
	require.NoError(t, err)
	blocks := regexp.MustCompile("(?s)```sh\n(.*?)```").FindAllStringSubmatch(string(readme), -1)
	require.Equal(t, "go run .\n", blocks[0][1])

	clone := t.TempDir()
	config, err := os.ReadFile("../config.json")
	require.NoError(t, err)
	require.NoError(t, os.WriteFile(filepath.Join(clone, "config.json"), config, 0o600))
	server := sluice.Launch(t, clone, []string{"SLUICE_PORT=0", "SLUICE_MQTT_PORT=0"}).Serving()

	ports := strings.NewReplacer("http://127.0.0.1:8080", server.URL, "-p 1883", "-p "+portOf(t, "mqtt://"+server.MQTT))
	run := func(script string) string {
		shell := exec.CommandContext(t.Context(), "sh", "-ec", ports.Replace(script))
		shell.Dir, shell.Env = clone, append(os.Environ(), "no_proxy=127.0.0.1")
		output, err := shell.Output()
		require.NoError(t, err)
		return string(output)
	}
	script, withMQTT := blocks[1][1], os.Getenv("SLUICE_TEST_MOSQUITTO") != ""
	if withMQTT {
		script += "echo ---\n" + blocks[2][1]
	}
	output, bridged, _ := strings.Cut(run(script), "---\n")
	if withMQTT {
		assert.Contains(t, bridged, base64.StdEncoding.EncodeToString([]byte("Hello from MQTT")))
	}
	assert.NotContains(t, output, "error")
	assert.Regexp(t, `"messageIds":\["0"\]}\n.*"data":"SGVsbG8sIEJv".*\n{}\n$`, output)

	suggested := regexp.MustCompile(`curl .*`).FindString(server.Stdout.String())
	assert.Contains(t, run(suggested), "Project already exists", "the welcome text's command is the README's first")
}

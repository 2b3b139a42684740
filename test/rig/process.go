package rig

import (
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"
)

// FreePort returns a loopback port for a server that cannot choose its own.
func FreePort(t testing.TB) string {
	t.Helper()
	socket, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	require.NoError(t, err)
	defer socket.Close()
	return strconv.Itoa(socket.Addr().(*net.TCPAddr).Port)
}

// Run starts someone else's server, and waits until its output has a text. stop,
// and the end of the test, kill it with all that it has started.
func Run(t testing.TB, command *exec.Cmd, ready string) (stop func()) {
	t.Helper()
	log, err := os.Create(filepath.Join(t.TempDir(), "output"))
	require.NoError(t, err)
	defer log.Close()
	command.Stdout, command.Stderr, command.SysProcAttr = log, log, &syscall.SysProcAttr{Setpgid: true}
	require.NoError(t, command.Start())
	output := func() string {
		text, _ := os.ReadFile(log.Name())
		return string(text)
	}
	stop = sync.OnceFunc(func() {
		_ = syscall.Kill(-command.Process.Pid, syscall.SIGKILL)
		_ = command.Wait()
		if t.Failed() {
			text := output()
			t.Logf("%s said last:\n%s", command.Path, text[max(0, len(text)-5000):])
		}
	})
	t.Cleanup(stop)
	Eventually(t, command.Path+" to start", func() bool { return strings.Contains(output(), ready) })
	return stop
}

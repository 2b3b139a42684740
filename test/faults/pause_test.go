package faults

import (
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/sluicemq/sluice/test/rig"
	"github.com/sluicemq/sluice/test/site"
	"github.com/sluicemq/sluice/test/wire"
)

// On waking, a node may hear of new messages before it hears of new rules. A slow link to the store makes sure of it.
func TestAWokenNodeLearnsOfRevocationsBeforeItDelivers(t *testing.T) {
	s, link := site.Cluster(t), rig.NewProxy(t, rig.Need(t, "SLUICE_TEST_MONGO"))
	root, sleeper := s.Start(), sluice.Serve(s, "--store-host", link.Address)
	device := wire.Connect(root.Broker(), wire.V5, "device")
	bo := root.Member("bo").On(sleeper.Client)
	const open, secret = "allow user:bo subscribe open", "allow user:bo subscribe secret"
	root.Rules(open, secret)
	watcher := wire.Connect(bo, wire.V5, "watcher").Subscribe("+", 0)
	device.Publish("secret", "while permitted")
	watcher.Receive("while permitted")

	require.NoError(t, syscall.Kill(sleeper.PID(), syscall.SIGSTOP))
	link.Delay("", 50*time.Millisecond)
	root.Rules(open)
	time.Sleep(time.Second) // The promise begins a second after the change.
	device.Publish("secret", "no longer permitted")
	device.Publish("open", "marker")
	require.NoError(t, syscall.Kill(sleeper.PID(), syscall.SIGCONT))
	watcher.Receive("marker")
}

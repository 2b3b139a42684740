package test

import (
	"net/http"
	"net/netip"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/sluicemq/sluice/client"
	"github.com/sluicemq/sluice/test/rig"
	"github.com/sluicemq/sluice/test/site"
)

func TestTheClientKeepsItsLoginFresh(t *testing.T) {
	root, ctx := site.Embedded(t).Start("--access-token-lifetime=1s"), patient(t)
	withPassword(root.Client, "ana")
	ana := client.New(root.URL, client.Options{HTTP: root.HTTP})
	assert.True(t, client.HasCode(ana.Login(ctx, "ana", "guess"), http.StatusUnauthorized))
	require.NoError(t, ana.Login(ctx, "ana", secret))
	first, err := ana.AccessToken(ctx)
	require.NoError(t, err)
	rig.Eventually(t, "the first token to expire", func() bool { return root.Bearing("", first).Try(profile, nil).Status == 401 })

	var callers sync.WaitGroup
	for range 8 { // Two refreshes with one token would end the login.
		callers.Go(func() {
			var shown struct{ Name string }
			err := ana.Do(ctx, http.MethodGet, "/v1/users/profile", nil, &shown)
			assert.Equal(t, "ana", shown.Name, "%v", err)
		})
	}
	callers.Wait()
	require.NoError(t, ana.Logout(ctx))
	_, err = ana.AccessToken(ctx)
	require.ErrorIs(t, err, client.ErrNotLoggedIn)
}

func TestTheVerifierNeedsNoServer(t *testing.T) {
	root, foreign, ctx := harbour(t), harbour(t), patient(t)
	withPassword(root.Client, "ana")
	withPassword(foreign.Client, "ana")
	first, second, here := root.LogIn("ana", secret), root.LogIn("ana", secret), netip.MustParseAddr("127.0.0.1")
	verifier := client.New(root.URL, client.Options{HTTP: root.HTTP}).Verifier()
	for _, token := range []string{first.Refresh, foreign.LogIn("ana", secret).Key, root.Key} {
		_, err := verifier.Verify(ctx, token, here)
		require.Error(t, err)
	}
	_, err := verifier.Verify(ctx, first.Key, here.Next())
	require.ErrorContains(t, err, "another address")

	root.Stop()
	identity, err := verifier.Verify(ctx, second.Key, here)
	require.NoError(t, err)
	assert.Equal(t, "ana", identity.UserName)
}

package test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/sluicemq/sluice/test/rig"
	"github.com/sluicemq/sluice/test/site"
	"github.com/sluicemq/sluice/test/wire"
)

const kitchen = "# Who may use the kettle.\nkitchen:\n  ana: GroupRoleManager\n  " + kettle + ": ThingRole\n"

func TestGroupsAndSettingsAsEditorsSaveThem(t *testing.T) {
	path := filepath.Join(t.TempDir(), "groups.yaml")
	settings := asSaved(fmt.Sprintf("{\n  \"groups_file\": %q,\n  \"Things\": {\n    \"Enabled\": true\n  }\n}\n", path))
	for form, text := range asSaved(strings.Replace(kitchen, "ana", "admin", 1)) {
		t.Run(form, func(t *testing.T) {
			require.NoError(t, os.WriteFile(path, []byte(text), 0o600))
			term, server := openTerminal(t, settings[form])
			admin := server.As(strings.TrimSpace(readText(t, term.dir, "data/admin.key")))
			members := func() string { return admin.Must("GET /v1/groups/kitchen", nil).Field("members") }
			rig.Eventually(t, "the first admin to join", func() bool { return strings.Contains(members(), "admin") })
			assert.JSONEq(t, `{"admin":"manage","`+kettle+`":"thing"}`, members())
			admin.Must("GET /v1/projects/things/topics/things", nil)
		})
	}
}

func TestTheGroupsFileIsFollowed(t *testing.T) {
	site.Both(t, func(t *testing.T, s *site.Site) {
		term, things := terminal{t: t, dir: t.TempDir()}, `--things={"enabled":true}`
		term.write("groups.yaml", kitchen)
		root := sluice.Serve(s, things, "--groups-file", filepath.Join(term.dir, "groups.yaml"))
		other := root.Client
		if s.DB != nil {
			other = s.Start(things).Client
		}
		conn := wire.Connect(root.User("ana", site.Object{}).On(other), wire.V5, "c")
		configures := func() bool { return mayPublish(conn, "things/"+kettle+"/config") }
		rig.Eventually(t, "the new user to join", configures)
		other.Try("POST /v1/groups/kitchen:setRole", `{"member":"ana","role":"view"}`).Is(409, "groups_file")
		other.SetRole("hall", "ana", "view")

		term.write("groups.yaml", strings.Replace(kitchen, "GroupRoleManager", "chef", 1))
		rig.Eventually(t, "the broken line to be logged", func() bool { return strings.Contains(root.Stderr.String(), "line 3") })
		assert.True(t, configures())

		term.write("groups.yaml", strings.Replace(kitchen, "GroupRoleManager", "viewer", 1))
		rig.Eventually(t, "the edit to hold", func() bool { return !configures() })
		term.write("groups.yaml", "{}")
		rig.Eventually(t, "the group to go", func() bool { return other.Try("GET /v1/groups/kitchen", nil).Status == 404 })
		other.Must("GET /v1/groups/hall", nil)
	})
}

package test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/sluicemq/sluice/client"
	"github.com/sluicemq/sluice/test/site"
)

func TestApplyAndExport(t *testing.T) {
	site.Both(t, func(t *testing.T, s *site.Site) {
		root, text := s.Start().Client, readText(t, "testdata/access.yaml")
		term := terminalFor(t, root)
		changes := func() int { return len(eventsOf(root, client.AuditFilter{Type: "change", Entrance: "rest"})) }
		term.write("access.yaml", text)
		rehearsal := term.run("sluice apply -f access.yaml --dry-run")
		assert.Zero(t, changes())
		assert.Contains(t, rehearsal, "+ projects/harbour/members/ana roles: +sensor\n")
		assert.Equal(t, strings.Split(rehearsal, "This was")[0], strings.Split(term.run("sluice apply -f access.yaml"), "Made ")[0])
		term.run("sluice can-i publish --mqtt docks/ana/1 --as ana && sluice can-i pull harbour/pilots --as bo")

		made, exported := changes(), term.run("sluice export")
		for how, saved := range asSaved(text) {
			output, err := term.try(saved, "sluice apply --prune -f -")
			require.NoError(t, err, output)
			assert.Equal(t, "Nothing to change.\n", output, how)
		}
		assert.Equal(t, "Nothing to change.\n", term.run("sluice export | sluice apply --prune -f -"))
		assert.Equal(t, "Nothing to change.\n", term.run("sluice export harbour --json | sluice apply --prune -f -"))
		assert.Equal(t, made, changes())

		elsewhere := terminalFor(t, site.Embedded(t).Start().Client)
		elsewhere.write("access.yaml", asSaved(exported)["UTF-16LE"])
		elsewhere.run("sluice apply -f access.yaml")
		assert.Equal(t, exported, elsewhere.run("sluice export"))
	})
}

func TestApplyDeletesOnlyWithPrune(t *testing.T) {
	root, text := site.Embedded(t).Start().Client, readText(t, "testdata/access.yaml")
	term := terminalFor(t, root)
	term.write("access.yaml", text)
	term.run("sluice apply -f access.yaml && sluice topics create other/kept --parents")
	before := term.run("sluice export")
	for edit, fault := range map[[2]string]string{
		{"acl: [bo]", "acl: [nobody]"}:       `"nobody", who is not among`,
		{"topic: arrivals", "topic: failed"}: "cannot change",
		{"attributes:noise", "attributes"}:   "subscription \"pilots\"",
		{"retention: 72h", "Retention: 72h"}: `line 17: a Topic has no field "Retention"`,
	} {
		output, err := term.try(strings.NewReplacer(edit[0], edit[1], "acl: [ana]", "acl: []").Replace(text), "sluice apply -f -")
		require.Error(t, err)
		assert.Contains(t, output, fault)
		assert.Equal(t, before, term.run("sluice export"))
	}

	term.write("access.yaml", "projects:\n  harbour:\n    members: {ana: [sensor]}\n    topics:\n      arrivals:\n")
	assert.Contains(t, term.run("sluice apply -f access.yaml"), "left without --prune: projects/harbour/topics/failed")
	assert.Equal(t, before, term.run("sluice export"))
	term.run("sluice apply -f access.yaml --prune")
	assert.Equal(t, "version: 1\nprojects:\n  harbour:\n    description: Ægir's ships\n    members:\n      ana: [sensor]\n    topics:\n      arrivals:\n        retention: 3d\n",
		term.run("sluice export harbour"))
	term.run("sluice topics show other/kept && sluice users show bo")

	term.run("sluice users create boss --role harbour/project_admin --save-key boss.key")
	term.write("access.yaml", "projects:\n  harbour:\n    members: {cy: [publisher]}\n    topics:\n      arrivals: {acl: [cy]}\n")
	term.run("sluice apply -f access.yaml --key-file boss.key && sluice can-i publish harbour/arrivals --as cy")
}

package cli

import (
	"maps"
	"net/http"
	"net/url"
	"slices"

	"github.com/spf13/cobra"
)

func groupsCommand(process Process) *cobra.Command {
	list := &cobra.Command{Use: "list", Short: "List every group's members", Example: "  sluice groups list", Args: cobra.NoArgs}
	setRole := &cobra.Command{
		Use: "set-role GROUP MEMBER ROLE", Short: "Give a user or a Thing a role: view, control, manage, admin, thing, plugin, or none to remove",
		Example: "  sluice groups set-role kitchen ana control\n  sluice groups set-role kitchen urn:home:gateway1:kettle thing", Args: cobra.ExactArgs(3),
	}
	remove := &cobra.Command{Use: "delete GROUP", Short: "Delete a group", Example: "  sluice groups delete kitchen", Args: cobra.ExactArgs(1)}
	return parent("groups", "Manage groups of users and Things",
		remoteCommand(process, list, listGroups),
		remoteCommand(process, setRole, func(r remote, args []string) error {
			return r.call(http.MethodPost, "/v1/groups/"+url.PathEscape(args[0])+":setRole", map[string]string{"member": args[1], "role": args[2]}, nil)
		}),
		remoteCommand(process, remove, func(r remote, args []string) error {
			return r.call(http.MethodDelete, "/v1/groups/"+url.PathEscape(args[0]), nil, nil)
		}))
}

func listGroups(r remote, _ []string) error {
	var answer struct {
		Groups []struct {
			Name    string
			Members map[string]string
		}
	}
	if err := r.call(http.MethodGet, "/v1/groups", nil, &answer); err != nil {
		return err
	}
	rows := [][]string{{"GROUP", "MEMBER", "ROLE"}}
	for _, group := range slices.Backward(answer.Groups) {
		if len(group.Members) == 0 {
			rows = append(rows, []string{group.Name, "", ""})
		}
		for _, member := range slices.Sorted(maps.Keys(group.Members)) {
			rows = append(rows, []string{group.Name, member, group.Members[member]})
		}
	}
	return table(r.Stdout, rows)
}

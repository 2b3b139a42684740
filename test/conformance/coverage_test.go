// Package conformance tests the MQTT server, on the wire, against the numbered
// statements of the two specifications.
//
// A test claims the statements that it checks with a comment above it or inside
// it, on a line of its own: "3.1.1: 3.1.0-1, 3.1.0-2. 5: 3.1.0-1."
package conformance

import (
	"go/ast"
	"go/parser"
	"go/token"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const manual = "../../doc/mqtt-conformance.md"

// specifications are in the order of the manual's columns.
var specifications = []string{"3.1.1", "5"}

type statement struct{ specification, number string }

func TestEveryStatementIsTestedOrDocumented(t *testing.T) {
	binds, claimed, documented := statements(t), claims(t), departures(t)
	for s, where := range claimed {
		assert.Equal(t, "server", binds[s], "%s claims %v, which is no statement about a server", where, s)
	}
	for s := range documented {
		assert.Equal(t, "server", binds[s], "the manual lists %v, which is no statement about a server", s)
	}
	for _, specification := range specifications {
		counts := map[string]int{}
		for s, party := range binds {
			switch {
			case s.specification != specification:
			case party == "client":
				counts["client only"]++
			case claimed[s] != "" && documented[s]:
				counts["tested and listed"]++
			case claimed[s] != "":
				counts["tested"]++
			case documented[s]:
				counts["listed"]++
			default:
				t.Errorf("%v is neither claimed by a test nor listed in %s", s, manual)
			}
		}
		t.Log(specification, counts)
	}
}

func lines(t *testing.T, path string) []string {
	text, err := os.ReadFile(path)
	require.NoError(t, err)
	return strings.Split(strings.TrimSpace(string(text)), "\n")
}

// statements returns whom each statement binds.
func statements(t *testing.T) map[statement]string {
	binds := map[statement]string{}
	for _, specification := range specifications {
		for _, line := range lines(t, "testdata/"+specification+".txt") {
			if strings.HasPrefix(line, "#") {
				continue
			}
			require.Regexp(t, `^\d+\.\d+\.\d+-\d+ (server|client)$`, line)
			number, party, _ := strings.Cut(line, " ")
			require.NotContains(t, binds, statement{specification, number})
			binds[statement{specification, number}] = party
		}
	}
	return binds
}

// claims returns a test that claims each statement.
func claims(t *testing.T) map[statement]string {
	paths, err := filepath.Glob("*_test.go")
	require.NoError(t, err)
	claimed, isClaim := map[statement]string{}, regexp.MustCompile(`^// (3\.1\.1|5): `)
	for _, path := range paths {
		file, err := parser.ParseFile(token.NewFileSet(), path, nil, parser.ParseComments)
		require.NoError(t, err)
		for _, group := range file.Comments {
			for _, comment := range group.List {
				if !isClaim.MatchString(comment.Text) {
					continue
				}
				test := testOf(file, group)
				require.NotEmpty(t, test, "%s: %q belongs to no test", path, comment.Text)
				for part := range strings.SplitSeq(strings.Trim(comment.Text, "/ ."), ". ") {
					specification, numbers, _ := strings.Cut(part, ": ")
					for number := range strings.SplitSeq(numbers, ", ") {
						claimed[statement{specification, number}] = test
					}
				}
			}
		}
	}
	return claimed
}

func testOf(file *ast.File, comments *ast.CommentGroup) string {
	for _, declaration := range file.Decls {
		f, is := declaration.(*ast.FuncDecl)
		if is && strings.HasPrefix(f.Name.Name, "Test") && (f.Doc == comments || f.Pos() < comments.Pos() && comments.End() < f.End()) {
			return f.Name.Name
		}
	}
	return ""
}

// departures returns the statements in the first two columns of the manual's tables.
func departures(t *testing.T) map[statement]bool {
	documented, isNumber := map[statement]bool{}, regexp.MustCompile(`[\d.]+-\d+`)
	for _, line := range lines(t, manual) {
		if cells := strings.Split(line, "|"); cells[0] == "" && len(cells) > len(specifications) {
			for i, specification := range specifications {
				for _, number := range isNumber.FindAllString(cells[1+i], -1) {
					documented[statement{specification, number}] = true
				}
			}
		}
	}
	return documented
}

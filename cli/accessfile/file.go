// Package accessfile keeps projects, roles, topics, subscriptions, ACLs and rules in a
// file. It works through the public API alone, and so with its caller's rights.
package accessfile

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"reflect"
	"regexp"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"
)

const version = 1

// File is all of it. A list that is nil has been left out; an empty one has been given.
type File struct {
	Version int `yaml:"version" json:"version"`
	// Roles has rows of the role table, by action.
	Roles    map[string]List    `yaml:"roles,omitempty" json:"roles,omitempty"`
	Users    map[string]User    `yaml:"users,omitempty" json:"users,omitempty"`
	Projects map[string]Project `yaml:"projects,omitempty" json:"projects,omitempty"`
}

// List is written on one line, while it is short.
type List []string

// MarshalYAML implements yaml.Marshaler.
func (l List) MarshalYAML() (any, error) {
	const short = 5
	var node yaml.Node
	err := node.Encode([]string(l))
	if len(l) <= short {
		node.Style = yaml.FlowStyle
	}
	return &node, err
}

// User is what a user has outside of any project.
type User struct {
	ServiceRoles List `yaml:"serviceRoles,omitempty" json:"serviceRoles,omitempty"`
}

// Project has its members' roles by their names.
type Project struct {
	Description   string                  `yaml:"description,omitempty" json:"description,omitempty"`
	Members       map[string]List         `yaml:"members,omitempty" json:"members,omitempty"`
	Topics        map[string]Topic        `yaml:"topics,omitempty" json:"topics,omitempty"`
	Subscriptions map[string]Subscription `yaml:"subscriptions,omitempty" json:"subscriptions,omitempty"`
}

// Topic is one of a Project.
type Topic struct {
	Retention    string `yaml:"retention,omitempty" json:"retention,omitempty"`
	ACL          List   `yaml:"acl,omitempty" json:"acl,omitempty"`
	MQTTPrefixes List   `yaml:"mqttPrefixes,omitempty" json:"mqttPrefixes,omitempty"`
	Rules        []Rule `yaml:"rules,omitempty" json:"rules,omitempty"`
}

// Rule is as in the API.
type Rule struct {
	Effect  string `yaml:"effect,omitempty" json:"effect,omitempty"`
	Who     string `yaml:"who" json:"who"`
	Access  List   `yaml:"access" json:"access"`
	Pattern string `yaml:"pattern" json:"pattern"`
}

// Subscription names a Topic of the same project.
type Subscription struct {
	Topic              string            `yaml:"topic" json:"topic"`
	AckMode            string            `yaml:"ackMode,omitempty" json:"ackMode,omitempty"`
	AckDeadlineSeconds *int              `yaml:"ackDeadlineSeconds,omitempty" json:"ackDeadlineSeconds,omitempty"`
	Filter             string            `yaml:"filter,omitempty" json:"filter,omitempty"`
	Retry              *RetryPolicy      `yaml:"retryPolicy,omitempty" json:"retryPolicy,omitempty"`
	DeadLetters        *DeadLetterPolicy `yaml:"deadLetterPolicy,omitempty" json:"deadLetterPolicy,omitempty"`
	ACL                List              `yaml:"acl,omitempty" json:"acl,omitempty"`

	detached bool
}

// RetryPolicy is as in the API.
type RetryPolicy struct {
	MinimumBackoff string `yaml:"minimumBackoff,omitempty" json:"minimumBackoff,omitempty"`
	MaximumBackoff string `yaml:"maximumBackoff,omitempty" json:"maximumBackoff,omitempty"`
}

// DeadLetterPolicy names a topic of the same project, or any in full.
type DeadLetterPolicy struct {
	Topic       string `yaml:"deadLetterTopic" json:"deadLetterTopic"`
	MaxAttempts int    `yaml:"maxDeliveryAttempts,omitempty" json:"maxDeliveryAttempts,omitempty"`
}

// YAML returns the file's text, with nothing in it that cannot be seen. Equal files give equal text.
func (f File) YAML() (string, error) {
	var root yaml.Node
	var text, shown strings.Builder
	err, encoder := root.Encode(f), yaml.NewEncoder(&text)
	quoteUnseen(&root)
	encoder.SetIndent(2)
	err = errors.Join(err, encoder.Encode(&root), encoder.Close())
	for _, r := range text.String() {
		if r == '\n' || strconv.IsGraphic(r) {
			shown.WriteRune(r)
		} else {
			fmt.Fprintf(&shown, `\U%08x`, r)
		}
	}
	return shown.String(), err
}

// quoteUnseen chooses the one style in which an escape counts.
func quoteUnseen(node *yaml.Node) {
	if strings.ContainsFunc(node.Value, func(r rune) bool { return !strconv.IsGraphic(r) }) {
		node.Style = yaml.DoubleQuotedStyle
	}
	for _, child := range node.Content {
		quoteUnseen(child)
	}
}

// Parse reads a file's text, and refuses a field that it does not know.
func Parse(text []byte) (file File, err error) {
	var document, second yaml.Node
	decoder := yaml.NewDecoder(bytes.NewReader(text))
	if err := decoder.Decode(&document); errors.Is(err, io.EOF) {
		return file, errors.New("the file is empty")
	} else if err != nil {
		return file, inPlainWords(err)
	}
	if err := decoder.Decode(&second); !errors.Is(err, io.EOF) {
		return file, fmt.Errorf("line %d: the file must be one YAML document", max(1, second.Line))
	}
	strict := yaml.NewDecoder(bytes.NewReader(text))
	strict.KnownFields(true)
	if err = strict.Decode(&file); file.Version > version {
		return file, fmt.Errorf("it has version %d, and needs a newer release of Sluice", file.Version)
	} else if err != nil {
		return file, inPlainWords(err)
	}
	if err := fillNulls(document.Content[0], reflect.TypeFor[File]()); err != nil {
		return file, err
	}
	if err := document.Decode(&file); err != nil {
		return file, inPlainWords(err)
	}
	return file, file.check()
}

// fillNulls takes a list whose items have all been struck out for an empty one, not for one
// that is left out. It follows the types, since a topic may be called acl too.
func fillNulls(node *yaml.Node, into reflect.Type) error {
	for into.Kind() == reflect.Pointer {
		into = into.Elem()
	}
	if node.ShortTag() == "!!null" && into.Kind() == reflect.Slice {
		*node = yaml.Node{Kind: yaml.SequenceNode, Line: node.Line}
	}
	for i, child := range node.Content {
		var inner reflect.Type
		switch isValue := node.Kind == yaml.MappingNode && i%2 == 1; {
		case !isValue && child.ShortTag() == "!!null":
			return fmt.Errorf("line %d: an item or a name is empty or null; put it in quotes if that is meant", child.Line)
		case into.Kind() == reflect.Slice, into.Kind() == reflect.Map && isValue && node.Content[i-1].Value != "<<":
			inner = into.Elem()
		case into.Kind() == reflect.Struct && isValue:
			inner = fieldType(into, node.Content[i-1].Value)
		}
		if inner != nil {
			if err := fillNulls(child, inner); err != nil {
				return err
			}
		}
	}
	return nil
}

func fieldType(of reflect.Type, key string) reflect.Type {
	for field := range of.Fields() {
		if name, _, _ := strings.Cut(field.Tag.Get("yaml"), ","); name == key {
			return field.Type
		}
	}
	return nil
}

func inPlainWords(err error) error {
	text := err.Error()
	if faults, several := errors.AsType[*yaml.TypeError](err); several {
		text = faults.Errors[0]
	}
	text = regexp.MustCompile(`field (.*) not found in type accessfile\.(\w+)`).ReplaceAllString(text, `a $2 has no field "$1"; mind the letter case`)
	text = regexp.MustCompile(`cannot unmarshal !!(\w+)(.*) into (accessfile\.List|\[\]\S+)`).ReplaceAllString(text, `expected a list in [ ], not a $1$2`)
	text = regexp.MustCompile(`cannot unmarshal !!(\w+)(.*) into (accessfile\.\w+|map\S+)`).ReplaceAllString(text, `expected names with values, not a $1$2`)
	return errors.New(strings.TrimPrefix(text, "yaml: "))
}

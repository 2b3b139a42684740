package handlers

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"reflect"
	"strings"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/sluicemq/sluice/config/textfile"
	"github.com/sluicemq/sluice/pubsub"
	"github.com/sluicemq/sluice/pubsub/budget"
	"github.com/sluicemq/sluice/stores/catalog"
)

// maxPooledBytes also bounds what a Content-Length can reserve before the bytes arrive.
const maxPooledBytes = 1 << 20

var errEmptyBody = errors.New("the body is empty; send a JSON object")

func (a *API) borrow() *[]byte {
	if buffer, ok := a.buffers.Get().(*[]byte); ok {
		return buffer
	}
	return new([]byte)
}

func (a *API) giveBack(buffer *[]byte) {
	if cap(*buffer) <= 2*maxPooledBytes {
		*buffer = (*buffer)[:0]
		a.buffers.Put(buffer)
	}
}

// decode reads the call's body into value. Field names match in any letter case
// and unknown ones are ignored. A bad body gets the route's own problem.
func (a *API) decode(c *Call, value any, invalid Problem) error {
	return a.withBody(c, invalid, func(body []byte) error { return unmarshal(body, value) })
}

// decodeOptional takes an empty body for {}.
func (a *API) decodeOptional(c *Call, value any, invalid Problem) error {
	return a.withBody(c, invalid, func(body []byte) error {
		if err := unmarshal(body, value); !errors.Is(err, errEmptyBody) {
			return err
		}
		return nil
	})
}

// withBody lends parse the call's body as UTF-8.
func (a *API) withBody(c *Call, invalid Problem, parse func(body []byte) error) error {
	limits := a.PubSub.Limits()
	if err := limits.CheckRequest(c.Request.ContentLength); err != nil {
		return err
	}
	pooled := a.borrow()
	defer a.giveBack(pooled)
	buffer := bytes.NewBuffer(*pooled)
	buffer.Grow(int(min(max(c.Request.ContentLength, 0), maxPooledBytes)) + bytes.MinRead)
	c.bodyClaim = a.PubSub.Incoming.Claim()
	size, err := buffer.ReadFrom(&countedBody{Reader: io.LimitReader(c.Request.Body, int64(limits.MaxRequestBytes)+1), claim: &c.bodyClaim})
	*pooled = buffer.Bytes()
	if errors.Is(err, budget.ErrSpent) {
		return err
	}
	if errors.Is(err, os.ErrDeadlineExceeded) {
		return problem(http.StatusRequestTimeout, "The request's body arrived too slowly")
	}
	if tooLarge, is := errors.AsType[*http.MaxBytesError](err); is {
		return pubsub.LimitError{What: "the request", Unit: "bytes", Setting: "a fixed limit", Limit: int(tooLarge.Limit)}
	}
	if err != nil {
		return invalid.because("the body was cut short")
	}
	if err := limits.CheckRequest(size); err != nil {
		return err
	}
	// The caller may have lost access while a slow body was arriving.
	if err := a.decide(c, c.Action).Err(); err != nil {
		return err
	}

	body, err := textfile.Decode(buffer.Bytes())
	if err == nil {
		err = limits.CheckRequest(int64(len(body)))
	}
	if err == nil {
		err = parse(body)
	}
	if limit, past := errors.AsType[pubsub.LimitError](err); past {
		return limit
	}
	if own, ok := errors.AsType[Problem](err); ok {
		return own
	}
	if err != nil {
		return invalid.because("%s", inJSONTerms(err))
	}
	return nil
}

func unmarshal(body []byte, value any) error {
	switch trimmed := bytes.TrimSpace(body); {
	case len(trimmed) == 0:
		return errEmptyBody
	case trimmed[0] != '{':
		return errors.New("the body must be a JSON object")
	default:
		return json.Unmarshal(body, value, json.MatchCaseInsensitiveNames(true))
	}
}

// inJSONTerms words a decoding error in terms of JSON, not of Go.
func inJSONTerms(err error) string {
	if syntax, ok := errors.AsType[*jsontext.SyntacticError](err); ok {
		return fmt.Sprintf("bad JSON at byte %d: %v", syntax.ByteOffset, syntax.Err)
	}
	if invalid, ok := errors.AsType[catalog.InvalidError](err); ok {
		return invalid.Error()
	}
	semantic, ok := errors.AsType[*json.SemanticError](err)
	if !ok {
		return err.Error()
	}
	wanted, ours := errors.AsType[wrongTypeError](err)
	if !ours {
		wanted = wrongTypeError{semantic.JSONPointer, describeType(semantic.GoType)}
	}
	return wanted.Error()
}

func describeType(t reflect.Type) string {
	if t == nil {
		return "something else"
	}
	switch t.Kind() {
	case reflect.String:
		return "a string"
	case reflect.Int, reflect.Int64:
		return "a whole number"
	case reflect.Bool:
		return "true or false"
	case reflect.Slice:
		return "a list"
	default:
		return "an object"
	}
}

type wrongTypeError struct {
	at   jsontext.Pointer
	want string
}

func (e wrongTypeError) Error() string {
	return fmt.Sprintf("%.200s must be %s", strings.TrimPrefix(string(e.at), "/"), e.want)
}

// eachIn calls read for every element of the next value, which is a list if open
// is '[' and an object if it is '{'. null counts as empty. Reading one element at
// a time lets a limit stop the work before a huge list has been built.
func eachIn(decoder *jsontext.Decoder, open jsontext.Kind, read func() error) error {
	token, err := decoder.ReadToken()
	if err != nil || token.Kind() == 'n' {
		return err
	}
	closing, want := jsontext.Kind(']'), "a list"
	if open == '{' {
		closing, want = '}', "an object"
	}
	if token.Kind() != open {
		return wrongTypeError{decoder.StackPointer(), want}
	}
	for decoder.PeekKind() != closing {
		if err := read(); err != nil {
			return err
		}
	}
	_, err = decoder.ReadToken()
	return err
}

func readString(decoder *jsontext.Decoder) (string, error) {
	token, err := decoder.ReadToken()
	if err != nil {
		return "", err
	}
	if token.Kind() != '"' {
		return "", wrongTypeError{decoder.StackPointer(), "a string"}
	}
	return token.String(), nil
}

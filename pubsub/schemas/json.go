package schemas

import (
	"bytes"
	"errors"
	"fmt"
	"strings"

	"github.com/santhosh-tekuri/jsonschema/v6"
)

const location = "sluice:///schema"

// noLoader takes the place of the library's own, which reads files.
type noLoader struct{}

func (noLoader) Load(string) (any, error) {
	return nil, errors.New("a $ref or a $schema is never fetched; put what it names in the schema")
}

// compileJSON reads a schema that has no $schema as draft 7 or, failing that, as draft 4.
func compileJSON(text string) (Check, error) {
	document, err := jsonschema.UnmarshalJSON(strings.NewReader(text))
	if err != nil {
		return nil, err
	}
	schema, err := compileDraft(document, jsonschema.Draft7)
	if err != nil {
		if schema, _ = compileDraft(document, jsonschema.Draft4); schema == nil {
			return nil, firstFault(err)
		}
	}
	return func(payload []byte) error {
		if err := checkJSON(payload); err != nil {
			return err
		}
		value, err := jsonschema.UnmarshalJSON(bytes.NewReader(payload))
		if err == nil {
			err = schema.Validate(value)
		}
		return firstFault(err)
	}, nil
}

func compileDraft(document any, draft *jsonschema.Draft) (*jsonschema.Schema, error) {
	compiler := jsonschema.NewCompiler()
	compiler.UseLoader(noLoader{})
	compiler.DefaultDraft(draft)
	if err := compiler.AddResource(location, document); err != nil {
		return nil, err
	}
	return compiler.Compile(location)
}

// firstFault words one of what may be thousands.
func firstFault(err error) error {
	if invalid, is := errors.AsType[*jsonschema.SchemaValidationError](err); is {
		err = invalid.Err
	}
	fault, is := errors.AsType[*jsonschema.ValidationError](err)
	if !is {
		return err
	}
	for len(fault.Causes) > 0 {
		fault = fault.Causes[0]
	}
	return fmt.Errorf("%.500s", fault.Error())
}

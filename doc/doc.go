// Package doc puts the description of the API into the binary.
package doc

import (
	_ "embed" // For the directive below.
	"encoding/json"

	"go.yaml.in/yaml/v3"
)

//go:embed openapi.yaml
var openAPI []byte

// OpenAPI returns openapi.yaml as JSON.
func OpenAPI() ([]byte, error) {
	var specification any
	if err := yaml.Unmarshal(openAPI, &specification); err != nil {
		return nil, err
	}
	return json.Marshal(specification)
}

package stores

import (
	"math"
	"math/rand/v2"
)

// NewVersion draws the version for a write. Because it is random, a writer that
// lost a reply can recognise its own write, and a record that was deleted and
// made again matches none of its earlier versions.
func NewVersion() Version {
	return Version(1 + rand.Int64N(math.MaxInt64)) //nolint:gosec // Unique, not secret.
}

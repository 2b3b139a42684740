package catalog

// CheckName says what is wrong with the name of a project, user, role, topic or
// subscription. The error never repeats the name.
func CheckName(name string, maxBytes int) error {
	if name == "" {
		return InvalidError("a name cannot be empty")
	}
	if len(name) > maxBytes {
		return Invalidf("the name has %d bytes, and max_name_bytes is %d", len(name), maxBytes)
	}
	for _, c := range name {
		letter := 'a' <= c && c <= 'z' || 'A' <= c && c <= 'Z'
		if !letter && (c < '0' || c > '9') && c != '_' && c != '-' {
			return Invalidf("a name is made of A-Z, a-z, 0-9, '_' and '-', but this one has %q", c)
		}
	}
	return nil
}

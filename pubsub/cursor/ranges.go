package cursor

// Everything here takes and returns lists that are in order and do not overlap.

// runs compresses ascending offsets.
func runs(offsets []int64) []Span {
	var spans []Span
	for _, offset := range offsets {
		spans = appendSpan(spans, Span{offset, offset + 1})
	}
	return spans
}

func appendSpan(spans []Span, span Span) []Span {
	if last := len(spans) - 1; last >= 0 && spans[last].To == span.From {
		spans[last].To = span.To
		return spans
	}
	return append(spans, span)
}

func appendLease(leases []Lease, lease Lease) []Lease {
	if last := len(leases) - 1; last >= 0 && leases[last].To == lease.From && leases[last].Deadline == lease.Deadline {
		leases[last].To = lease.To
		return leases
	}
	return append(leases, lease)
}

// without cuts the holes out of the leases.
func without(leases []Lease, holes []Span) []Lease {
	var kept []Lease
	for _, lease := range leases {
		for len(holes) > 0 && holes[0].From < lease.To {
			hole := holes[0]
			if hole.From > lease.From {
				kept = append(kept, Lease{Span{lease.From, hole.From}, lease.Deadline})
			}
			lease.From = max(lease.From, hole.To)
			if hole.To > lease.To {
				break // It reaches into the next lease too.
			}
			holes = holes[1:]
		}
		if lease.From < lease.To {
			kept = append(kept, lease)
		}
	}
	return kept
}

// overlay adds a lease for each span, none of which is leased yet.
func overlay(leases []Lease, spans []Span, deadline int64) []Lease {
	var merged []Lease
	for len(leases) > 0 || len(spans) > 0 {
		if len(spans) == 0 || len(leases) > 0 && leases[0].From < spans[0].From {
			merged, leases = appendLease(merged, leases[0]), leases[1:]
		} else {
			merged, spans = appendLease(merged, Lease{spans[0], deadline}), spans[1:]
		}
	}
	return merged
}

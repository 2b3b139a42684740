package cursor

import (
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/sluicemq/sluice/stores"
)

// In format 1, the format's byte is followed by varints: Start, Next and Lost,
// then for each lease its distance from the one before, its length, and the
// difference between their deadlines.
const format = 1

var errDamaged = errors.New("the subscription's position is damaged")

// Encode returns the state's stored form.
func (s State) Encode() []byte {
	out := append(make([]byte, 0, 32+6*len(s.Leases)), format)
	put := func(a, b, c int64) { out = binary.AppendVarint(binary.AppendVarint(binary.AppendVarint(out, a), b), c) }
	put(s.Start, s.Next, s.Lost)
	previous := Lease{Span: Span{To: s.Start}}
	for _, lease := range s.Leases {
		put(lease.From-previous.To, lease.To-lease.From, lease.Deadline-previous.Deadline)
		previous = lease
	}
	return out
}

// Decode reads a state from its stored form.
func Decode(data []byte) (State, error) {
	if len(data) > 0 && data[0] > format {
		return State{}, fmt.Errorf("a position of format %d was %w", data[0], stores.ErrNewerFormat)
	}
	if len(data) == 0 || data[0] != format {
		return State{}, errDamaged
	}
	var numbers []int64
	for rest := data[1:]; len(rest) > 0; {
		number, size := binary.Varint(rest)
		if size <= 0 {
			return State{}, errDamaged
		}
		numbers, rest = append(numbers, number), rest[size:]
	}
	if len(numbers) < 3 || len(numbers)%3 != 0 || numbers[0] < 0 || numbers[1] < numbers[0] || numbers[2] < 0 {
		return State{}, errDamaged
	}
	s := State{Start: numbers[0], Next: numbers[1], Lost: numbers[2]}
	previous := Lease{Span: Span{To: s.Start}}
	for rest := numbers[3:]; len(rest) > 0; rest = rest[3:] {
		gap, length := rest[0], rest[1]
		if gap < 0 || length < 1 || gap > s.Next-previous.To-length || length > s.Next {
			return State{}, errDamaged
		}
		previous = Lease{Span{previous.To + gap, previous.To + gap + length}, previous.Deadline + rest[2]}
		s.Leases = append(s.Leases, previous)
	}
	return s, nil
}

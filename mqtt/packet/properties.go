package packet

import (
	"encoding/binary"
	"slices"
)

// PropertyID says what a property of version 5 is.
type PropertyID byte

// The properties that clients send, or that this server does.
const (
	PayloadFormat       PropertyID = 0x01
	MessageExpiry       PropertyID = 0x02
	ContentType         PropertyID = 0x03
	ResponseTopic       PropertyID = 0x08
	CorrelationData     PropertyID = 0x09
	SubscriptionID      PropertyID = 0x0B
	SessionExpiry       PropertyID = 0x11
	AssignedClientID    PropertyID = 0x12
	ServerKeepAlive     PropertyID = 0x13
	AuthMethod          PropertyID = 0x15
	AuthData            PropertyID = 0x16
	RequestProblemInfo  PropertyID = 0x17
	WillDelay           PropertyID = 0x18
	RequestResponseInfo PropertyID = 0x19
	ServerReference     PropertyID = 0x1C
	ReasonString        PropertyID = 0x1F
	ReceiveMaximum      PropertyID = 0x21
	TopicAliasMaximum   PropertyID = 0x22
	TopicAlias          PropertyID = 0x23
	UserProperty        PropertyID = 0x26
	MaximumPacketSize   PropertyID = 0x27
)

// maxItems bounds the properties or filters of one packet, which take far more
// memory decoded than on the wire.
const maxItems = 10_000

// Property has a Number or a Text, as its id says. A user property has a Name too.
type Property struct {
	ID         PropertyID
	Number     uint32
	Name, Text string
}

// Properties keep the order that they have on the wire.
type Properties []Property

// Get returns the first property with that id.
func (ps Properties) Get(id PropertyID) (Property, bool) {
	for _, p := range ps {
		if p.ID == id {
			return p, true
		}
	}
	return Property{}, false
}

// Number returns a property's number, or absent if there is no such property.
func (ps Properties) Number(id PropertyID, absent uint32) uint32 {
	if p, present := ps.Get(id); present {
		return p.Number
	}
	return absent
}

type encoding int

const (
	unknown encoding = iota
	flag
	twoBytes
	fourBytes
	variable
	text
	data
	pair
)

func (id PropertyID) encoding() encoding {
	switch id {
	case PayloadFormat, RequestProblemInfo, RequestResponseInfo:
		return flag
	case ServerKeepAlive, ReceiveMaximum, TopicAliasMaximum, TopicAlias:
		return twoBytes
	case MessageExpiry, SessionExpiry, WillDelay, MaximumPacketSize:
		return fourBytes
	case SubscriptionID:
		return variable
	case ContentType, ResponseTopic, AssignedClientID, AuthMethod, ServerReference, ReasonString:
		return text
	case CorrelationData, AuthData:
		return data
	case UserProperty:
		return pair
	default:
		return unknown
	}
}

// properties reads a list, if the version has them. User properties are always allowed.
func (d *decoder) properties(allowed ...PropertyID) (list Properties) {
	if d.version < V5 {
		return nil
	}
	block := decoder{rest: d.take(int(d.varint()))}
	var seen uint64
	for len(block.rest) > 0 && block.err == nil {
		id := PropertyID(block.byte())
		block.check(id == UserProperty || slices.Contains(allowed, id), MalformedPacket, "a property does not belong in its packet")
		block.check(id == UserProperty || seen&(1<<id) == 0, ProtocolError, "a property is given twice")
		block.check(len(list) < maxItems, QuotaExceeded, "a packet has more than 10000 properties")
		list, seen = append(list, block.property(id)), seen|1<<id
	}
	d.fail(block.err)
	return list
}

func (d *decoder) property(id PropertyID) Property {
	p := Property{ID: id}
	switch id.encoding() {
	case flag:
		p.Number = uint32(d.byte())
		d.check(p.Number <= 1, ProtocolError, "a property that must be 0 or 1 is not")
	case twoBytes:
		p.Number = uint32(d.uint16())
	case fourBytes:
		p.Number = uint32(d.uint16())<<16 | uint32(d.uint16())
	case variable:
		p.Number = d.varint()
	case pair:
		p.Name, p.Text = d.text(), d.text()
	case text:
		p.Text = d.text()
	default:
		p.Text = string(d.data())
	}
	mayBeZero := id != ReceiveMaximum && id != MaximumPacketSize && id != SubscriptionID
	d.check(mayBeZero || p.Number != 0, ProtocolError, "a property that cannot be 0 is")
	return p
}

func (ps Properties) size() (size int) {
	for _, p := range ps {
		size++
		switch p.ID.encoding() {
		case flag:
			size++
		case twoBytes:
			size += 2
		case fourBytes:
			size += 4
		case variable:
			size += varintSize(int(p.Number))
		case pair:
			size += 4 + len(p.Name) + len(p.Text)
		default:
			size += 2 + len(p.Text)
		}
	}
	return size
}

// sizeIn includes the list's length, and is 0 for a version without properties.
func (ps Properties) sizeIn(version Version) int {
	if version < V5 {
		return 0
	}
	size := ps.size()
	return varintSize(size) + size
}

func (ps Properties) appendIn(version Version, out []byte) []byte {
	if version < V5 {
		return out
	}
	out = appendVarint(out, ps.size())
	for _, p := range ps {
		out = append(out, byte(p.ID))
		switch p.ID.encoding() {
		case flag:
			out = append(out, byte(p.Number))
		case twoBytes:
			out = binary.BigEndian.AppendUint16(out, uint16(p.Number))
		case fourBytes:
			out = binary.BigEndian.AppendUint32(out, p.Number)
		case variable:
			out = appendVarint(out, int(p.Number))
		case pair:
			out = appendText(appendText(out, p.Name), p.Text)
		default:
			out = appendText(out, p.Text)
		}
	}
	return out
}

# One vendor in each spelling, and an admin. The secrets are "acme-0" and so on.
default_vendor: acme
http_port: 9999
logger: {level: debug}
vendors:
  - company: acme
    driver_salt: secret
    driver_hash_length: 15
    passenger_salt: passenger-salt
    passenger_hash_length: 15
    allowed_access_types: ["pub", "sub"]
    keys:
      0: YWNtZS0w
      1: YWNtZS0x
    iss_entity_map: &entities {0: driver, 1: passenger, default: none}
    iss_peer_map: {0: passenger, 1: driver, default: none}
    jwt: {iss_name: iss, sub_name: sub, signing_method: HS512}
    topics:
      - type: gps
        template: ^{{.company}}/cars/{{.sub}}/gps$
        accesses: {0: "2", 1: "-1"}
      - type: track
        template: ^{{.company}}/cars/{{HashID .hashType .sub (IssToSnappID .iss)}}/gps/[a-z0-9-_]+$
        hash_type: 0
        accesses: {0: "2"}
      - type: event
        template: ^{{IssToEntity .iss}}-event-{{HashID .hashType .sub (IssToSnappID .iss)}}$
        hash_type: 1
        accesses: {0: "1", 1: "1"}
      - type: inbox
        template: ^{{.company}}/{{IssToEntity .iss}}/{{.sub}}/from/[^/]*$
        accesses: {0: "1", 1: "1"}
      - type: outbox
        template: ^{{.company}}/{{IssToPeer .iss}}/[a-zA-Z0-9]+/from/{{.sub}}$
        accesses: {0: "2", 1: "2"}
      - type: unanchored
        template: "{{.company}}/news/staff"
        accesses: {0: "-1"}
      - type: news
        template: ^{{.company}}/news(/.*)?$
        accesses: {0: "3", 1: "1"}

  - company: globex
    type: manual
    hash_id_map:
      rider: {salt: secret, length: 15, alphabet: ""}
    allowed_access_types: [subscribe]
    keys: {rider: Z2xvYmV4LXJpZGVy}
    iss_entity_map: *entities
    jwt: {iss_name: kind, sub_name: uid, signing_method: HS512}
    topics:
      - template: ^event-{{EncodeMD5 (DecodeHashID .sub .iss)}}$
        accesses: {rider: "3"}
      - template: ^rides/{{EncodeHashID .ride .iss}}$
        accesses: {rider: "1"}
      - template: ^{{if eq .tier "gold"}}lounge{{else}}hall{{end}}/{{.city}}$
        accesses: {rider: "1"}
      - template: ^{{.sub}}/.*$
        accesses: {rider: "1"}

  - company: staff
    type: admin
    keys: {system: c3RhZmYtc3lzdGVt}
    jwt: {iss_name: iss, sub_name: sub, signing_method: HS512}

version: "2"

run:
  timeout: 15m

linters:
  default: standard
  enable:
    - bodyclose
    - depguard
    - errorlint
    - gocritic
    - gosec
    - misspell
    - nolintlint
    - revive
    - testifylint
    - unconvert
    - unparam
  settings:
    depguard:
      rules:
        only-the-node-names-a-backend:
          files: ["!$test", "!**/cli/**", "!**/test/**", "!**/brokers/**", "!**/stores/**"]
          deny:
            - pkg: github.com/sluicemq/sluice/brokers/
            - pkg: github.com/sluicemq/sluice/stores/embedded
            - pkg: github.com/sluicemq/sluice/stores/mongo
            - pkg: github.com/IBM/sarama
            - pkg: github.com/cockroachdb/pebble
            - pkg: go.mongodb.org
        the-core-knows-no-entrance:
          files: ["**/pubsub/**", "**/auth/**", "**/brokers/**", "**/stores/**"]
          deny:
            - pkg: github.com/sluicemq/sluice/cli
            - pkg: github.com/sluicemq/sluice/handlers
            - pkg: github.com/sluicemq/sluice/mqtt
            - pkg: github.com/sluicemq/sluice/routing
    misspell:
      ignore-rules: [mosquitto]
    gosec:
      excludes:
        - G115 # Flags every integer conversion, and codecs are made of them.
  exclusions:
    presets: [std-error-handling]
    rules:
      - path: (^test/|_test\.go$)
        linters: [gosec]

formatters:
  enable: [gofmt, goimports]
  settings:
    goimports:
      local-prefixes: [github.com/sluicemq/sluice]

issues:
  max-issues-per-linter: 0
  max-same-issues: 0

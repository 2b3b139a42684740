FUZZTIME ?= 20s

.PHONY: test lint dist bench fuzz

# Everything, with the race detector, on real Kafka and MongoDB.
test:
	test/with-backends go test -race -count=1 -timeout=30m ./...

lint:
	.ci/lint

# Static binaries and Debian packages, in dist.
dist:
	cli/packaging/build

bench:
	test/with-backends go test ./test -run '^$$' -bench REST -benchtime 5000x -count 3
	go test ./test -run '^$$' -bench MQTT -benchtime 1x
	go test ./test -run '^$$' -bench ACLHook -benchtime 1x
	go test ./auth/token -run '^$$' -bench Identify

# Each fuzz target in turn, for FUZZTIME.
fuzz:
	grep -rEo --include='*_test.go' '^func Fuzz\w+' . | while IFS=': ' read -r file _ target; do \
		go test "$$(dirname "$$file")" -run '^$$' -fuzz "^$$target$$" -fuzztime $(FUZZTIME) -fuzzminimizetime 10x || exit 1; \
	done

package password

import (
	"fmt"
	"net/netip"
	"time"

	"github.com/maypok86/otter/v2"
	"golang.org/x/time/rate"
)

// An account, or an address, may fail this often at once, and then once each interval.
const (
	accountBurst, accountInterval = 5, 15 * time.Second
	addressBurst, addressInterval = 30, 2 * time.Second
	maxThrottled                  = 100_000
)

// ThrottledError means that a password was not even tried.
type ThrottledError struct{ RetryAfter time.Duration }

func (e ThrottledError) Error() string {
	return fmt.Sprintf("too many attempts to log in; try again in %s", e.RetryAfter.Round(time.Second))
}

// throttle counts failures on this node.
type throttle struct {
	burst    int
	interval time.Duration
	buckets  *otter.Cache[string, *rate.Limiter]
}

func newThrottle(burst int, interval time.Duration) throttle {
	return throttle{burst, interval, otter.Must(&otter.Options[string, *rate.Limiter]{MaximumSize: maxThrottled})}
}

// wait returns how long it is until key may try again.
func (t throttle) wait(key string) time.Duration {
	if bucket, failed := t.buckets.GetIfPresent(key); failed {
		return max(0, time.Duration((1-bucket.Tokens())*float64(t.interval)))
	}
	return 0
}

func (t throttle) fail(key string) {
	bucket, _ := t.buckets.SetIfAbsent(key, rate.NewLimiter(rate.Every(t.interval), t.burst))
	bucket.Reserve()
}

// networkOf takes an IPv6 address for its /64, since one host has all of that.
func networkOf(address netip.Addr) string {
	if network, err := address.Prefix(64); err == nil {
		return network.String()
	}
	return address.String()
}

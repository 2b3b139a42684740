package openid

import (
	"net/http"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"
)

const fetchBurst, fetchInterval = 10, time.Second

// pacer spaces out requests to a provider, since anyone can cause one with a
// forged token. It also notes failures, which the verifier reports as bad tokens.
type pacer struct {
	next    http.RoundTripper
	limiter *rate.Limiter
	// failures only grows.
	failures atomic.Int64
}

func newPacer(next http.RoundTripper) *pacer {
	return &pacer{next: next, limiter: rate.NewLimiter(rate.Every(fetchInterval), fetchBurst)}
}

func (p *pacer) RoundTrip(request *http.Request) (response *http.Response, err error) {
	if err = p.limiter.Wait(request.Context()); err == nil {
		response, err = p.next.RoundTrip(request)
	}
	if err != nil || response.StatusCode >= http.StatusBadRequest {
		p.failures.Add(1)
	}
	return response, err
}

// Package client calls a Sluice server from Go.
//
// A Client signs its requests with an API key, a certificate in its HTTP client,
// or a login whose tokens it keeps fresh. A Verifier lets another service check
// those tokens without calling Sluice.
package client

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"time"
)

const (
	defaultTimeout = 90 * time.Second
	maxAnswerBytes = 1 << 30
)

// Options are all optional.
type Options struct {
	// Key is an API key. A login takes its place.
	Key string
	// HTTP makes the requests. Give one for a private CA or a client certificate.
	HTTP *http.Client
}

// Client is safe for concurrent use.
type Client struct {
	url     string
	options Options
	login   login
}

// New returns a client of the server at url, such as https://sluice.example.org:8080.
func New(url string, options Options) *Client {
	if options.HTTP == nil {
		options.HTTP = &http.Client{Timeout: defaultTimeout}
	}
	return &Client{url: strings.TrimSuffix(url, "/"), options: options, login: login{turn: make(chan struct{}, 1)}}
}

// Error is the server's refusal of a request.
type Error struct {
	// Code is the HTTP status.
	Code    int    `json:"code"`
	Message string `json:"message"`
	Detail  string `json:"detail"`
}

func (e *Error) Error() string {
	return strings.TrimSuffix(fmt.Sprintf("%s (%d): %s", e.Message, e.Code, e.Detail), ": ")
}

// Do makes any request of the API, such as GET /v1/projects. body and answer are
// JSON, and either may be nil. A refusal is an *Error.
func (c *Client) Do(ctx context.Context, method, path string, body, answer any) error {
	return c.signed(ctx, func(bearer string) error { return c.send(ctx, bearer, method, path, body, answer) })
}

// Download is a GET whose answer is read as it comes, for as long as ctx lasts. The caller closes it.
func (c *Client) Download(ctx context.Context, path string) (body io.ReadCloser, err error) {
	patient := *c.options.HTTP
	patient.Timeout = 0
	err = c.signed(ctx, func(bearer string) (err error) {
		body, err = c.open(ctx, &patient, bearer, http.MethodGet, path, nil)
		return err
	})
	return body, err
}

func (c *Client) signed(ctx context.Context, attempt func(bearer string) error) error {
	token, err := c.accessToken(ctx, "")
	if err != nil {
		return err
	}
	if token == "" {
		return attempt(c.options.Key)
	}
	if err = attempt(token); !HasCode(err, http.StatusUnauthorized) {
		return err
	}
	// The token may have run out by the server's clock. A refused request did nothing.
	if token, err = c.accessToken(ctx, token); err != nil {
		return err
	}
	return attempt(token)
}

// HasCode tells whether err is an *Error with that HTTP status.
func HasCode(err error, code int) bool {
	refusal, is := errors.AsType[*Error](err)
	return is && refusal.Code == code
}

func (c *Client) send(ctx context.Context, bearer, method, path string, body, answer any) error {
	opened, err := c.open(ctx, c.options.HTTP, bearer, method, path, body)
	if err != nil {
		return err
	}
	defer opened.Close()
	received, err := io.ReadAll(io.LimitReader(opened, maxAnswerBytes))
	if err != nil || answer == nil || len(received) == 0 {
		return err
	}
	return json.Unmarshal(received, answer)
}

func (c *Client) open(ctx context.Context, via *http.Client, bearer, method, path string, body any) (_ io.ReadCloser, err error) {
	var encoded []byte
	if body != nil {
		if encoded, err = json.Marshal(body); err != nil {
			return nil, err
		}
	}
	request, err := http.NewRequestWithContext(ctx, method, c.url+path, bytes.NewReader(encoded))
	if err != nil {
		return nil, err
	}
	request.Header.Set("Content-Type", "application/json")
	if bearer != "" {
		request.Header.Set("Authorization", "Bearer "+bearer)
	}
	response, err := via.Do(request)
	if err != nil {
		return nil, err
	}
	if response.StatusCode == http.StatusOK {
		return response.Body, nil
	}
	defer response.Body.Close()
	refusal := struct{ Error Error }{Error{Code: response.StatusCode, Message: http.StatusText(response.StatusCode)}}
	_ = json.NewDecoder(io.LimitReader(response.Body, maxAnswerBytes)).Decode(&refusal) // A proxy's answer need not be JSON.
	return nil, &refusal.Error
}

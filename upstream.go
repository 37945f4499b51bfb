// The one path from a tool to a service: it adds the token, sends the request, and retries what is safe to
// retry.

package main

import (
	"context"
	"errors"
	"maps"
	"net/http"
	"time"
)

// upstream holds what all requests to services share.
type upstream struct {
	tokens    *tokenSource
	transport http.RoundTripper
	observer  *observer
}

// callerSender sends the requests of one caller. Nothing else puts a token on a request to a service.
type callerSender struct {
	*upstream
	who credential
}

func (u *upstream) senderFor(who credential) serviceSender { return &callerSender{u, who} }

// actingAs says whose identity the service will see: the person's, the server's, or nobody's.
func (s *callerSender) actingAs(to *service) string {
	return s.tokens.actingAs(s.who, to.tokenRecipient)
}

func (s *callerSender) userInfo(ctx context.Context) (rawJSON, error) { return s.who.userInfo(ctx) }

// send is the one path from a tool to a service. Reads are retried. A write is sent again only
// after a 401, by which the service says that it did nothing.
func (s *callerSender) send(
	ctx context.Context, log requestLog, to *service, out serviceRequest,
) (httpAnswer, error) {
	address, err := to.address(out)
	if err != nil {
		return httpAnswer{}, err
	}
	ctx, cancel := context.WithTimeout(ctx, to.timeout)
	defer cancel()
	sendWith := func(token secret) (httpAnswer, error) {
		attempt := func() (httpAnswer, error) { return s.attempt(ctx, log, to, out, address, token) }
		if out.writes() || out.costly {
			return attempt()
		}
		return retrying(ctx, attempt)
	}
	token, err := s.tokens.token(ctx, s.who, to.tokenRecipient)
	if err != nil {
		return httpAnswer{}, err
	}
	answer, err := sendWith(token)
	if answer.status != http.StatusUnauthorized {
		return answer, err
	}
	// The token may have been revoked since it was cached, so try once more with a new one.
	s.tokens.discard(s.who, to.tokenRecipient, token)
	fresh, tokenErr := s.tokens.token(ctx, s.who, to.tokenRecipient)
	if tokenErr != nil {
		return httpAnswer{}, tokenErr
	}
	if !fresh.equals(token) {
		answer, err = sendWith(fresh)
	}
	if answer.status == http.StatusUnauthorized {
		s.tokens.pauseDiscards(s.who, to.tokenRecipient)
	}
	return answer, err
}

// attempt sends the request once, records it, and turns an unwanted status into an error.
func (s *callerSender) attempt(
	ctx context.Context, log requestLog, to *service, out serviceRequest, address string, token secret,
) (httpAnswer, error) {
	header := make(http.Header, len(out.header)+6)
	if out.body != nil {
		header.Set("Content-Type", mediaJSON)
	}
	maps.Copy(header, out.header)
	log.trace.addTo(header)
	started := time.Now()
	answer, err := roundTrip(ctx, s.transport, httpExchange{
		service: to.name, method: out.method, url: address, header: header, bearer: token,
		body: out.body, limit: maxReplyBytes, memory: out.memory,
	})
	s.observer.upstreamRequest(log, to.name, out.method, out.route, answer.status, time.Since(started))
	answer.hide(token)
	if err == nil && !to.isSuccess(out, answer.status) {
		err = answer.failure(to.name, token)
	}
	if failure, failed := errors.AsType[*upstreamError](err); failed && out.writes() {
		didNothing := failure.unsent || failure.status/100 == 4
		if !didNothing {
			failure.outcomeUnknown = true
			failure.advice = unknownOutcome
		}
	}
	return answer, err
}

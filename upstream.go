// The one path from a tool to a service: it adds the token, sends the request, and retries what is safe to
// retry.

package main

import (
	"context"
	"errors"
	"maps"
	"net/http"
	"slices"
	"strings"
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

// checkReachable says why the settings give this caller no way to a service, if that is so.
func (s *callerSender) checkReachable(to *service) error {
	return s.tokens.checkExchange(s.who, to.tokenRecipient)
}

func (s *callerSender) userInfo(ctx context.Context) (rawJSON, error) { return s.who.userInfo(ctx) }

// identify returns who the caller is. On stdio only their LFX token tells, and getting that may fail.
func (s *callerSender) identify(ctx context.Context) (*identity, error) {
	if s.who.kind != signInLocal || s.tokens.stdioToken == nil {
		return s.who.identity, nil
	}
	return s.tokens.stdioToken.identify(ctx, *s.who.identity)
}

// send is the one path from a tool to a service. Reads are retried. A write is sent again only
// after a 401, by which the service says that it did nothing.
func (s *callerSender) send(
	ctx context.Context, log requestLog, to *service, out serviceRequest,
) (httpAnswer, error) {
	address, err := to.requestURL(out)
	if err != nil {
		return httpAnswer{}, err
	}
	if len(address)+len(out.body) > maxRequestBytes {
		return httpAnswer{}, &upstreamError{
			service: to.name, problem: "was not asked, since the request would be larger than 1 MiB",
			advice: "Send less in one call.", unsent: true,
		}
	}
	ctx, cancel := context.WithTimeout(ctx, to.timeout)
	defer cancel()
	sendWith := func(token secret) (httpAnswer, error) {
		attempt := func() (httpAnswer, error) { return s.attempt(ctx, log, to, out, address, token) }
		if out.writes() || out.noRetry {
			return attempt()
		}
		return withRetries(ctx, attempt)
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
	if failure, failed := errors.AsType[*upstreamError](err); failed && answer.status == http.StatusUnauthorized {
		s.tokens.pauseDiscards(s.who, to.tokenRecipient)
		s.adviseOnRejection(failure, to, fresh)
	}
	return answer, err
}

// adviseOnRejection says what is wrong with a rejected token, as far as its claims show, and who can mend that.
func (s *callerSender) adviseOnRejection(failure *upstreamError, to *service, token secret) {
	switch s.actingAs(to) {
	case asConfigured:
		failure.advice = s.tokens.stdioToken.fix
	case asAnonymous:
		failure.advice = "This needs a sign-in: set " + stdioTokenSettings + "."
	}
	claims := unverifiedClaims(token)
	cause := describeExpiry(claims)
	if cause == "" && to.isLFX {
		cause = describeAudience(claims, to.audience)
	}
	if cause != "" {
		failure.advice = "The token " + cause + ". " + failure.advice
	}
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
	switch {
	case err != nil:
	case !to.isSuccess(out, answer.status):
		err = answer.failure(to.name, token)
	case token.isSet() && isAnonymousAnswer(to, out, answer):
		failure := statusFailure(to.name, http.StatusUnauthorized, nil, "")
		failure.problem = "ignored the token, as it does one that has expired or is not valid, " +
			"and would have shown only public records"
		return httpAnswer{status: http.StatusUnauthorized}, failure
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

// isAnonymousAnswer reports whether LFX's query service answered as it does to someone who is not signed in. It takes
// a token that it cannot verify for no token at all, and the only sign of that is that it lets anyone cache the answer.
func isAnonymousAnswer(from *service, out serviceRequest, answer httpAnswer) bool {
	if !from.isLFX || !strings.HasPrefix(out.route, searchRoute) {
		return false
	}
	directives := strings.ToLower(strings.Join(answer.header.Values("Cache-Control"), ","))
	return slices.Contains(splitList(directives), "public")
}

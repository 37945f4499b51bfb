// What a failed request to the identity provider means: a verdict on the token that was sent, or a fault that
// is not the caller's.

package main

import (
	"errors"
	"net/http"
	"slices"
	"strings"
	"time"
)

// providerRequest is a kind of request to the provider. Each kind has its own ways of refusing a token.
type providerRequest int

const (
	requestWithoutToken providerRequest = iota // discovery, keys and client credentials
	requestWithCode
	requestWithToken // a refresh or an exchange
	requestToIntrospect
	requestToRevoke
	requestForUserinfo
)

// providerBlame is the cause of a failure. Only blameToken is the caller's fault: it alone ends a
// sign-in, is remembered for long, or counts against the caller's address.
type providerBlame int

const (
	blameNobody      providerBlame = iota // the request succeeded
	blameToken                            // the provider refused the very code or token that was sent
	blameCredentials                      // it refused this server's client id, secret or key
	blameSettings                         // it refused something else in our request, such as the audience
	blameOutage                           // it gave no OAuth answer, or said that it cannot answer now
)

// refusalCodes lists the OAuth error codes that refuse the code or token in a request. Any other code is taken
// to be about this server, since a wrong guess the other way would sign people out.
var refusalCodes = map[providerRequest][]string{
	// GitHub has codes of its own, which start with bad_.
	requestWithCode: strings.Fields("invalid_grant access_denied bad_verification_code"),
	// Dex calls a dead refresh token an invalid request, as RFC 8693 does a bad subject token. The codes that end
	// in _required say that the person must visit the provider again.
	requestWithToken: strings.Fields("invalid_grant access_denied bad_refresh_token invalid_request " +
		"invalid_token expired_token token_inactive " +
		"login_required consent_required interaction_required mfa_required"),
	requestToIntrospect: {"invalid_token"},
	requestToRevoke:     {"unsupported_token_type"},
}

// blameFor decides what caused a request to the provider to fail. No other function judges that.
func blameFor(request providerRequest, err error) providerBlame {
	if err == nil {
		return blameNobody
	}
	failure, answered := errors.AsType[*upstreamError](err)
	if !answered {
		return blameOutage
	}
	isRefusalStatus := slices.Contains([]int{http.StatusBadRequest, http.StatusUnauthorized, http.StatusForbidden},
		failure.status)
	switch {
	case request == requestForUserinfo && isRefusalStatus: // The token is that request's only credential.
		return blameToken
	case failure.status == http.StatusUnauthorized: // Whatever the code: for a wrong secret, Auth0's is access_denied.
		return blameCredentials
	case !isRefusalStatus && failure.status != http.StatusOK: // GitHub sends its errors with 200.
		return blameOutage
	case !isOAuthCode(failure.code), failure.code == "server_error", failure.code == "temporarily_unavailable":
		return blameOutage
	case slices.Contains(refusalCodes[request], failure.code):
		return blameToken
	case failure.code == "invalid_client", failure.code == "incorrect_client_credentials":
		return blameCredentials
	}
	return blameSettings
}

const (
	// Auth0 blocks an address, and so all our users, after ten refused subject tokens, and forgives one every
	// ten minutes. So a refused token is not offered again for that long.
	refusalMemory = 10 * time.Minute
	// Any other failure is remembered only so that a busy server does not ask again for every call.
	minOutageMemory = time.Second
	maxOutageMemory = 5 * time.Second
	// recoveryTime is the longest that a fault may still affect callers after it has passed.
	recoveryTime = 10 * time.Second
)

// failureMemory is how long a failure is remembered, during which the request is not sent again. For an outage,
// that is never longer than the wait that its error advises.
func failureMemory(request providerRequest, err error) time.Duration {
	if blameFor(request, err) == blameToken {
		return refusalMemory
	}
	var advised time.Duration
	if failure, answered := errors.AsType[*upstreamError](err); answered {
		advised = failure.retryAfter.Truncate(time.Second)
	}
	return min(max(advised, minOutageMemory), maxOutageMemory)
}

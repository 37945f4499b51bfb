// Asking the identity provider for the caller's profile (OpenID Connect's userinfo endpoint).

package main

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"strings"
)

// userInfo asks the caller's own identity provider about the caller's own token.
func (c credential) userInfo(ctx context.Context) (rawJSON, error) {
	if c.provider == nil {
		return nil, errors.New("there is no identity provider to ask, " +
			"since you did not sign in with one of its tokens; use get_my_profile")
	}
	ctx, cancel := context.WithTimeout(ctx, grantTimeout)
	defer cancel()
	metadata, _ := c.provider.metadata(ctx) // Without it, the conventional path is tried.
	answer, err := roundTrip(ctx, c.provider.transport, httpExchange{
		service: identityProvider, method: http.MethodGet, bearer: c.token, limit: maxDocumentBytes,
		url: c.provider.endpoint(metadata.UserinfoEndpoint, "/userinfo"),
	})
	if err != nil {
		return nil, err
	}
	answer.hide(c.token)                 // In issuer mode, the client must not get the provider's token.
	profile, _ := parseJSON(answer.body) // What is not JSON is not an object either.
	if answer.status != http.StatusOK || profile.kind() != kindObject {
		isWebPage := strings.HasPrefix(http.DetectContentType(answer.body), "text/html")
		if isWebPage && answer.header.Get("WWW-Authenticate") == "" { // A gateway wrote it, and not the provider.
			problem := fmt.Sprintf("answered %d with a web page", answer.status)
			return nil, &upstreamError{service: identityProvider, problem: problem, advice: "Try again shortly."}
		}
		failure := answer.failure(identityProvider, c.token)
		failure.advice = "Try again shortly, or use get_my_profile."
		if answer.status == http.StatusOK || blameFor(requestForUserinfo, failure) == blameToken {
			failure.advice = "It gives no profile for this token, which may lack the openid scope; use get_my_profile."
		}
		return nil, failure
	}
	return profile, nil
}

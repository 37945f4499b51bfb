// Tests that a fault at the identity provider costs an honest caller nothing once it has passed.

package main

import (
	"context"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"
)

// providerEndpoint is one use of the provider. prepare returns what an honest caller does, which needs the endpoint.
type providerEndpoint struct {
	name, route string
	settings    []string
	prepare     func(r *rig) (attempt func() answer)
}

func searchingAs(bearer func(r *rig) string) func(*rig) func() answer {
	return func(r *rig) func() answer {
		elapse(keepThroughOutage) // Nothing that was fetched at the start is left.
		r.with(bearer(r))
		return func() answer { return r.call("search_projects", `{}`) }
	}
}

func readersToken(r *rig) string { return r.platform.Token("reader", nil) }

// providerEndpoints gets issuer mode's rows from auth_issuer_refresh_test.go, in the builds that have it.
var providerEndpoints = []providerEndpoint{
	{"discovery", "GET /.well-known/o", []string{"token_endpoint="}, searchingAs(readersToken)},
	{"keys", keySets, nil, searchingAs(readersToken)},
	{"exchange", grants, nil, searchingAs(readersToken)},
	{"client credentials", grants, nil, searchingAs(func(*rig) string { return rigAPIKey })},
	{"userinfo", "GET /userinfo", []string{"tools=all"}, func(r *rig) func() answer {
		return func() answer { return r.call("user_info", `{}`) }
	}},
	{"introspection", introspections, []string{"mcp_api.introspection_url=$PLATFORM/introspect"},
		func(r *rig) func() answer {
			return func() answer {
				defer r.on(introspections, 1, activeToken(`{}`))() // A fault was scripted earlier, and so comes first.
				return r.with("opaque-token").call("get_my_profile", `{}`)
			}
		}},
}

func errorPage(status int) http.HandlerFunc {
	return answering(status, "<html><h1>Error</h1>nginx</html>", "Content-Type", "text/html")
}

func TestAFaultThatHasPassedCostsNothing(t *testing.T) {
	faults := map[string]http.HandlerFunc{
		"a wrong secret":       answering(401, `{"error":"access_denied","error_description":"Unauthorized"}`),
		"an HTML 400":          errorPage(400),
		"an HTML 404":          errorPage(404),
		"an HTML 502":          errorPage(502),
		"a 429":                answering(429, `{"error":"too_many_requests"}`, "Retry-After", "3600"),
		"a maintenance notice": answering(200, `{"status":"back soon"}`),
		"a hang":               func(_ http.ResponseWriter, r *http.Request) { <-r.Context().Done() },
		"a dropped connection": hangingUp,
	}
	// At these endpoints such an answer has a meaning of its own: a profile, a success, or a refusal of the token.
	notFaults := []string{"userinfo/a maintenance notice", "userinfo at sign-in/a maintenance notice",
		"revocation/a maintenance notice", "userinfo at sign-in/a wrong secret"}
	for _, endpoint := range providerEndpoints {
		for name, fault := range faults {
			if slices.Contains(notFaults, endpoint.name+"/"+name) {
				continue
			}
			t.Run(endpoint.name+"/"+name, func(t *testing.T) {
				play(t, func(r *rig) {
					attempt := endpoint.prepare(r)
					r.forget()
					endFault := r.on(endpoint.route, always, fault)
					for tries, first := 0, time.Now(); tries < 3 && time.Since(first) < recoveryTime; tries++ {
						started := time.Now()
						during := attempt()
						equal(t, "succeeded in the fault", succeeded(during), false)
						equal(t, "answered in time", time.Since(started) <= 30*time.Second, true)
						contains(t, during.body, "!invalid_grant", "!server_error")
						// Only a bearer's own endpoint may refuse it with 401, which a client answers by refreshing.
						mayRefuse := strings.HasPrefix(endpoint.name, "userinfo") && name == "a wrong secret"
						equal(t, "told to sign in", during.status == 401 && !mayRefuse, false)
					}
					r.last(endpoint.route)
					endFault()
					elapse(recoveryTime)
					after := attempt()
					equal(t, "succeeded afterwards: "+shorten(after.body, 200), succeeded(after), true)
				}, endpoint.settings...)
			})
		}
	}
}

// succeeded takes the answer of a tool call, or of /revoke.
func succeeded(a answer) bool { return !a.failed() || a.body == "{}" }

func TestWhoIsToBlame(t *testing.T) {
	for _, test := range []struct {
		request providerRequest
		status  int
		code    string
		want    providerBlame
	}{
		{requestWithToken, 400, "invalid_grant", blameToken},
		{requestWithToken, 403, "access_denied", blameToken},
		{requestWithToken, 400, "invalid_request", blameToken},
		{requestWithToken, 200, "bad_refresh_token", blameToken},
		{requestWithCode, 200, "bad_verification_code", blameToken},
		{requestToIntrospect, 400, "invalid_token", blameToken},
		{requestForUserinfo, 401, "", blameToken},
		{requestWithToken, 401, "access_denied", blameCredentials},
		{requestWithToken, 401, "invalid_grant", blameCredentials},
		{requestWithCode, 400, "invalid_client", blameCredentials},
		{requestWithCode, 200, "incorrect_client_credentials", blameCredentials},
		{requestWithCode, 400, "invalid_request", blameSettings},
		{requestToIntrospect, 400, "invalid_request", blameSettings},
		{requestWithToken, 400, "unauthorized_client", blameSettings},
		{requestWithToken, 400, "invalid_target", blameSettings},
		{requestWithoutToken, 403, "access_denied", blameSettings},
		{requestWithToken, 400, "", blameOutage},
		{requestWithToken, 400, "Bad Request", blameOutage},
		{requestWithToken, 400, "temporarily_unavailable", blameOutage},
		{requestWithToken, 404, "invalid_request", blameOutage},
		{requestWithToken, 429, "access_denied", blameOutage},
		{requestWithToken, 500, "invalid_grant", blameOutage},
		{requestForUserinfo, 404, "", blameOutage},
	} {
		failure := fmt.Errorf("wrapped: %w", &upstreamError{status: test.status, code: test.code})
		equal(t, fmt.Sprint(test), blameFor(test.request, failure), test.want)
	}
	equal(t, "no answer", blameFor(requestWithToken, context.DeadlineExceeded), blameOutage)
}

func TestAHungGrantIsForgottenInTime(t *testing.T) {
	play(t, func(r *rig) {
		r.on(grants, 1, r.after(time.Hour))
		go r.call("search_projects", `{}`)
		elapse(recoveryTime + time.Millisecond)
		r.ok("search_projects", `{}`)
	})
}

func TestAnAdmittedCallOutlivesItsBearer(t *testing.T) {
	play(t, func(r *rig) {
		who := r.as("reader", jwt.MapClaims{"exp": time.Now().Add(5 * time.Second).Unix()}).admitted()
		tokens, to := r.server.upstream.tokens, tokenRecipient{audience: r.platform.Settings()["lfx_api_url"], usesTokenExchange: true}
		first := must(tokens.token(r.Context(), who, to))
		elapse(5 * time.Minute)
		equal(t, "the token for its next request", must(tokens.token(r.Context(), who, to)).equals(first), true)
		equal(t, "a new call", r.call("search_projects", `{}`).status, 401)
		r.wantSent(grants, 1)
	})
}

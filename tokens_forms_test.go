// Tests of the forms with which tokens are asked for.

package main

import (
	"fmt"
	"testing"

	"github.com/golang-jwt/jwt/v5"
)

func TestExchangeSettings(t *testing.T) {
	play(t, func(r *rig) {
		r.rpc("tools/call", `{"name":"search_projects"}`, "X-Forwarded-For", "192.0.2.1, 192.0.2.7")
		sent := r.last(grants)
		contains(t, sent.body, "subject_token_type=urn%3Aa", "requested_token_type=urn%3Ab", "audience=lfx")
		equal(t, "address", sent.header.Get("Auth0-Forwarded-For"), "192.0.2.7")
		claims := jwt.RegisteredClaims{}
		_, _, _ = jwt.NewParser().ParseUnverified(sent.form().Get("client_assertion"), &claims)
		equal(t, "audience of the assertion", fmt.Sprint(claims.Audience), "[urn:c]")
	}, "token_exchange.subject_token_type=urn:a", "token_exchange.requested_token_type=urn:b", "lfx_api_audience=lfx",
		"http.client_ip_header=X-Forwarded-For", "client_assertion_audience=urn:c",
		"client_assertion_signing_key="+testKeyPEM())
}

func TestFormsThatTheOperatorWrites(t *testing.T) {
	play(t, func(r *rig) {
		r.call("search_projects", `{}`)
		contains(t, r.last(grants).body, "assertion="+r.bearer, "scope=api%3A%2F%2Flfx%2F.default", "!audience",
			"!subject_token")
		r.with(rigAPIKey).call("search_projects", `{}`)
		contains(t, r.last(grants).body, "scope=openid+api%3A%2F%2Flfx", "!audience")
	}, "lfx_api_audience=api://lfx", "token_endpoint=",
		"client_credentials.params=?grant_type=client_credentials& scope=openid+{audience}",
		"token_exchange.params=grant_type=bearer&assertion={token}&scope={audience}/.default")
	play(t, func(r *rig) {
		r.fails("search_projects", `{}`, "cannot exchange tokens")
		r.wantSent(grants, 0)
	}, "token_exchange.params=OFF")
	for text, says := range map[string]string{
		"scope=a&t={token}": "whole form", "grant_type=a": "give {token} once",
		"grant_type=a&t=x{token}":                         "for a whole one",
		"grant_type=a&t={token}&s={scope}":                "only {audience}",
		"grant_type=a&t={token}&client_secret=hunter2":    "credentials out",
		"grant_type=a&t={token}&client_assertion=hunter2": "credentials out",
		"grant_type=a&t={token}&s=%zz":                    "whole form",
	} {
		_, err := parseExchangeForm(text)
		contains(t, fmt.Sprint(err), says, "!hunter2")
	}
}

//go:build !minimal

// Tests of the consent page and the callback.

package main

import (
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"testing"
)

func TestConsent(t *testing.T) {
	play(t, func(r *rig) {
		a := r.newApp()
		a.id = field(r.register(`{"client_name":"<script>\u202eApp","redirect_uris":["`+appCallback+`"]}`), "client_id")
		page := a.authorize("scope", canRead)
		contains(t, page.body, "&lt;script&gt; App", "Access goes to app.example", appCallback, "read:all",
			"!manage:all", "!<script", "!src=", "!href=")
		contains(t, fmt.Sprint(page.header), "frame-ancestors 'none'", "default-src 'none'", "DENY", "!form-action",
			"!lfx-state")
		equal(t, "in another browser", r.newApp().decide(page, "approve").status, 400)
		other := r.newApp()
		other.authorize()
		equal(t, "with another request's cookie", other.decide(page, "approve").status, 400)
		denied := a.decide(page, "deny")
		contains(t, fmt.Sprint(denied.header), "error=access_denied", "!lfx-state")

		first, second := a.authorize("state", "first"), a.authorize("state", "second")
		first, second = a.decide(first, "approve"), a.decide(second, "approve")
		contains(t, fmt.Sprint(first.header["Set-Cookie"]), "lfx-state-", "Max-Age=600; HttpOnly; SameSite=Lax")
		for state, approved := range map[string]answer{"first": first, "second": second} {
			callback := a.atProvider(approved, "reader")
			equal(t, "the callback in another browser", other.browse("GET", callback, "").status, 400)
			back := returned(a.browse("GET", callback, ""))
			equal(t, "state", back.Get("state"), state)
			equal(t, "redeemed", a.redeem(back.Get("code")).status, 200)
			equal(t, "the callback again", a.browse("GET", callback, "").status, 400)
		}
		equal(t, "cookies left", len(a.jar.Cookies(must(url.Parse(rigOrigin)))), 0)

		for _, change := range []string{"iss=https://other.example&x=", "x="} {
			callback := strings.Replace(a.atProvider(a.decide(a.authorize(), "approve"), "reader"), "iss=", change, 1)
			contains(t, location(a.browse("GET", callback, "")), "error=server_error", "!code=")
		}
		approved := a.decide(a.authorize(), "approve")
		kept := (&http.Response{Header: approved.header}).Cookies()[1]
		elapse(signInLifetime)
		equal(t, "a cookie kept past its time", r.do(r.Context(), "GET", a.atProvider(approved, "reader"), "", "Cookie",
			kept.Name+"="+kept.Value).status, 400)
	}, issuerKeys)
	play(t, func(r *rig) {
		contains(t, r.newApp().authorize("resource", "").header.Get("Set-Cookie"), "__Host-", "Secure")
		contains(t, r.get(serverMetadataPath).body, `iss_parameter_supported":false`)
	}, issuerKeys, "mcp_api.public_url=https://mcp.example/mcp", "issuer.advertise_iss=false")
}

func TestConsentNamesAndCapsAddedServices(t *testing.T) {
	description := writeFile(t, "notes.json",
		`{"openapi":"3.0.3","paths":{"/notes":{"delete":{"operationId":"wipe"}}}}`)
	policy := `{"version":1,"grants":[{"claim":"sub","value":"*","capabilities":["editor"]}],"services":[{"name":"payroll","openapi":"` + description + `",
		"url":"$PLATFORM/notes","audience":"$PLATFORM/lfx","tokens":"exchange","operations":["*"],"overrides":{"wipe":{"needs":"editor"}},
		"accounts":{"claim":"teams","header":"X-Team"}}]}`
	play(t, func(r *rig) {
		a := r.newApp()
		page := a.authorize()
		contains(t, page.body, "Read and change what you can in <b>payroll</b>, for any account",
			"<b>Lens</b>, with its staff tools", `value="read"`)
		contains(t, a.authorize("scope", canRead).body, "Read what you can in <b>payroll", `!value="read"`)
		reading := a.redeem(returned(a.browse("GET", a.atProvider(a.decide(page, "read"), "manager"), "")).Get("code"))
		equal(t, "approved for reading alone", field(reading, "scope"), canRead)
		contains(t, r.with(field(reading, "access_token")).listed(), "!payroll_wipe")
		equal(t, "a delete", r.call("payroll_wipe", `{}`).status, 403)
		contains(t, r.with(field(a.redeem(a.code("manager")), "access_token")).listed(), "payroll_wipe")
		contains(t, location(a.decide(a.authorize(), "read&decision=approve")), "error=access_denied")
	}, issuerKeys, "policy="+writeFile(t, "p.json", policy))
}

func TestCallbackNeedsItsOwnStateCookie(t *testing.T) {
	play(t, func(r *rig) {
		a := r.newApp()
		own, other := a.decide(a.authorize(), "approve"), a.decide(a.authorize(), "approve")
		stateCookie := func(approved answer) *http.Cookie {
			return (&http.Response{Header: approved.header}).Cookies()[1]
		}
		swapped := stateCookie(own).Name + "=" + stateCookie(other).Value
		equal(t, "another flow's value under this one's name",
			r.do(r.Context(), "GET", a.atProvider(own, "reader"), "", "Cookie", swapped).status, 400)
	}, issuerKeys)
}

func TestWhatTheConsentPageAccepts(t *testing.T) {
	const notice = "a program on this computer"
	play(t, func(r *rig) {
		a := r.newApp()
		withOne := func(uri string) string { return field(r.register(`{"redirect_uris":["`+uri+`"]}`), "client_id") }
		for name, test := range map[string]struct {
			changes []string
			says    string
		}{
			"a site":                  {nil, "!" + notice},
			"loopback":                {[]string{"redirect_uri", "http://localhost/cb"}, notice},
			"an application's scheme": {[]string{"redirect_uri", "cursor://app/cb"}, notice},
			"its only URI, unnamed":   {[]string{"client_id", withOne(appCallback), "redirect_uri", ""}, "<form"},
			"not its only URI":        {[]string{"client_id", withOne("app://a")}, "not one that the application"},
			"a long state":            {[]string{"state", strings.Repeat("x", maxStateBytes+1)}, "state is longer"},
			"a padded challenge":      {[]string{"code_challenge", hashOf(appVerifier) + "="}, "PKCE is required"},
			"a scheme's localhost": {
				[]string{"client_id", withOne("app://localhost/"), "redirect_uri", "", "response_type", "token"},
				"must be code",
			},
		} {
			page := a.authorize(test.changes...)
			equal(t, name+": sent on", location(page), "")
			contains(t, page.body, test.says)
		}
		a.id = withOne(appCallback + "?own=1")
		back := returned(a.decide(a.authorize("redirect_uri", "", "state", ""), "deny"))
		equal(t, "its own query", back.Get("own"), "1")
		equal(t, "a state that it never sent", back.Has("state"), false)
	}, issuerKeys)
}

func TestConsentNeedsItsOwnCurrentForm(t *testing.T) {
	play(t, func(r *rig) {
		a := r.newApp()
		equal(t, "no form and no cookie", a.browse("POST", rigOrigin+"/consent", "decision=approve").status, 400)
		equal(t, "over 64 KiB", a.decide(a.authorize(), "approve&x="+strings.Repeat("x", maxFormBytes)).status, 400)
		page := a.authorize()
		elapse(signInLifetime)
		kept := (&http.Response{Header: page.header}).Cookies()[0]
		a.jar.SetCookies(must(url.Parse(rigOrigin)), []*http.Cookie{kept})
		equal(t, "too old, with its cookie kept", a.decide(page, "approve").status, 400)

		r.rediscover(`"authorization_endpoint":"http://remote.example/authorize"`)
		back := returned(a.decide(a.authorize(), "approve"))
		equal(t, "no https sign-in page", back.Get("error"), "temporarily_unavailable")
	}, issuerKeys)
}

func TestWhatTheCallbackPassesOn(t *testing.T) {
	play(t, func(r *rig) {
		a := r.newApp()
		for query, want := range map[string]string{
			"&code=a": "", "": "server_error", "&code=a&error=other": "server_error",
			"&error=access_denied": "access_denied", "&error=temporarily_unavailable": "temporarily_unavailable",
		} {
			equal(t, query, returned(a.madeUpCode(query)).Get("error"), want)
		}
		callback := func() string {
			return rigOrigin + "/callback?code=a&state=" + returned(a.decide(a.authorize(), "approve")).Get("state")
		}
		errorAt := func(address string) string { return returned(a.browse("GET", address, "")).Get("error") }
		r.rediscover(`"authorization_endpoint":"$PLATFORM/authorize"`)
		equal(t, "a wrong iss, though none is due", errorAt(callback()+"&iss=https://other.example/"), "server_error")
		address := callback()
		r.loseDiscovery()
		equal(t, "when nothing says whether iss is due", errorAt(address), "temporarily_unavailable")
	}, issuerKeys)
}

// Tests of the person's own token on stdio.

package main

import (
	"os"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/golang-jwt/jwt/v5"
)

// ownToken is what the LF's command line would print for one of the demo's people.
func (r *rig) ownToken(person string, lifetime time.Duration) string {
	return r.platform.Token(person, jwt.MapClaims{"aud": r.platform.Settings()["lfx_api_url"], "exp": time.Now().Add(lifetime).Unix()})
}

func (r *rig) callOnStdio(tool, arguments string) string {
	r.Helper()
	return answer{messages: []rawJSON{mustParse(r.stdio(rpcLine(1, "tools/call", callParams(tool, arguments))))}}.said()
}

func TestATokenFileIsReadAgainAndSaysWhoThePersonIs(t *testing.T) {
	path := writeFile(t, "token", "opaque")
	play(t, func(r *rig) {
		for _, person := range []string{"member", "manager"} {
			writeFile(t, path, r.ownToken(person, time.Hour)+"\r\n")
			overHTTP := r.as(person).ok("get_my_profile", `{}`)
			contains(t, r.callOnStdio("get_my_profile", `{}`), `"subject":`+string(overHTTP.get("subject")),
				`"username":`+string(overHTTP.get("username")), `"full_view":true`, `"expires_at":"2000-01-01T01:00:00Z"`)
			const mine = `{"only_mine":true,"fields":["committee_name","username"]}`
			equal(t, "own seats", r.callOnStdio("search_committee_members", mine),
				string(r.ok("search_committee_members", mine, "committee_name")))
		}
		elapse(time.Hour)
		contains(t, r.callOnStdio("search_committees", `{}`), "expired at 2000-01-01T01:00:00Z", "Save a new token")
		equal(t, "removed", os.Remove(path), nil)
		contains(t, r.callOnStdio("search_committees", `{}`), "no LFX token", path)
	}, "lfx_token_file="+path)
}

func TestATokenForAnotherAudienceGetsAWarningAndIsSent(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t)
		r.server = must(r.build("lfx_token="+r.ownToken("staff", time.Hour), "lfx_api_audience=https://proxy.example"))
		contains(t, r.callOnStdio("search_projects", `{}`), "Skunkworks")
		contains(t, r.logs.String(), "WARN", "https://proxy.example", "lfx_api_audience")
	})
}

func TestCheckFailsOnAnExpiredOrIgnoredToken(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t)
		for token, want := range map[string]string{
			r.ownToken("staff", -time.Hour): "expired at", "not-a-token-of-LFX": "ignored the token",
			r.ownToken("staff", time.Hour): "",
		} {
			var report strings.Builder
			err := must(r.build("mode=stdio", "lfx_token="+token)).check(t.Context(), nil, &report)
			equal(t, "failed, saying "+report.String(), err != nil, want != "")
			contains(t, report.String(), want)
		}
	})
}

func TestAdviceNamesTheTokenCommandOnlyInABuildThatHasIt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t)
		for _, token := range []string{"", r.ownToken("staff", -time.Hour)} {
			r.server = must(r.build("mode=stdio", "client_id=", "lfx_token="+token))
			advice := r.callOnStdio("search_projects", `{}`)
			contains(t, advice, "lfx_token")
			equal(t, advice+" names the command", strings.Contains(advice, "lfx_token_command"), !isMinimal)
		}
	})
}

// Tests of rate limits.

package main

import (
	"fmt"
	"testing"
	"testing/synctest"
	"time"

	"github.com/golang-jwt/jwt/v5"
)

func TestAPartnersSubjectsEvictNobodyElsesWindow(t *testing.T) {
	play(t, func(r *rig) {
		r.with(rigAPIKey).ok("get_my_profile", `{}`)
		for i := range 2 * maxRateWindows {
			id := &identity{kind: signInPartner, issuer: "https://acme.example", pseudonym: fmt.Sprint(i)}
			box := &toolbox{runner: r.server.runner, caller: &caller{identity: id, rate: rateLimit{1, 24 * time.Hour}}}
			equal(t, "error", box.spendRateLimit(), nil)
		}
		equal(t, "the other caller's second call", r.call("get_my_profile", `{}`).status, 429)
	}, "rate_limit=1/h")
}

func TestRefusedCallsCountAgainstTheRate(t *testing.T) {
	for name, request := range map[string][2]string{
		"an unknown tool":     {"tools/call", `{"name":"nothing"}`},
		"a tool not allowed":  {"tools/call", `{"name":"delete_committee"}`},
		"an unknown resource": {"resources/read", `{"uri":"lfx://nothing"}`},
	} {
		play(t, func(r *rig) {
			equal(t, name+" is first refused for itself", r.as("reader").rpc(request[0], request[1]).status == 429,
				false)
			equal(t, name+", a second time", r.rpc(request[0], request[1]).status, 429)
		}, "rate_limit=1/d")
	}
}

func TestCallsThatReachNoToolAreCountedAndAudited(t *testing.T) {
	fill := func(r *rig, leaving int64) {
		memory := r.server.runner.limiter.memory
		memory.giveBack("others", leaving-memory.size+memory.inUse())
	}
	for name, test := range map[string]struct {
		send    func(r *rig) answer
		status  int
		outcome string
	}{
		"a repeated key": {func(r *rig) answer { return r.call("a", `{"b":1,"b":2}`) }, 400, outcomeInvalid},
		"two methods": {
			func(r *rig) answer { return r.post(`{"jsonrpc":"2.0","id":1,"method":"tools/call","method":"ping"}`) },
			400, outcomeInvalid,
		},
		"cut off": {func(r *rig) answer { return r.post(`{"method":"tools/call"`) }, 400, outcomeInvalid},
		"a wrong header": {
			func(r *rig) answer { return r.modern("tools/call", `{"name":"a"}`, "Mcp-Name", "b") }, 400, outcomeInvalid,
		},
		"a wrong URL option": {
			func(r *rig) answer { r.url = rigURL + "?tools=none"; return r.call("a", `{}`) }, 400, outcomeInvalid,
		},
		"no memory for the request": {func(r *rig) answer { fill(r, 0); return r.call("a", `{}`) }, 503, outcomeBusy},
		"none for the result":       {func(r *rig) answer { fill(r, 9000); return r.call("a", `{}`) }, 503, outcomeBusy},
	} {
		play(t, func(r *rig) {
			equal(t, name, test.send(r).status, test.status)
			contains(t, r.logs.String(), `"outcome":"`+test.outcome+`"`)
			equal(t, name+", again", test.send(r).status, 429)
		}, "rate_limit=1/m")
	}
}

func TestRateWindows(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l := newLimiter()
		perMinute, perDay := rateLimit{1, time.Minute}, rateLimit{1, 24 * time.Hour}
		equal(t, "a day's call", l.spend("", "ada", perDay), nil)
		equal(t, "under another window", l.spend("", "ada", perMinute), nil)
		elapse(time.Minute - time.Millisecond)
		contains(t, fmt.Sprint(l.spend("", "ada", perMinute)), "try again in 1s")
		elapse(time.Millisecond)
		equal(t, "a refusal does not prolong the window", l.spend("", "ada", perMinute), nil)

		active := &policy{rates: map[string]rateLimit{"day": perDay, "minute": perMinute, "off": {}}}
		equal(t, "the more generous", active.rateOf([]string{"day", "minute"}), perMinute)
		equal(t, "no limit is the most generous", active.rateOf([]string{"minute", "off"}), rateLimit{})
	})
}

func TestRateLimits(t *testing.T) {
	spend := func(r *rig, calls int) (allowed int) {
		for range calls {
			if !r.call("get_my_profile", `{}`).failed() {
				allowed++
			}
		}
		return allowed
	}
	play(t, func(r *rig) {
		equal(t, "allowed", spend(r, 5), 3)
		elapse(20 * time.Second)
		a := r.as("staff").fails("search_projects", `{}`, "3/m", "40s")
		equal(t, "with a new token", fmt.Sprint(a.status, " ", a.header.Get("Retry-After")), "429 40")
		equal(t, "another caller", spend(r.as("reader"), 1), 1)
		elapse(40 * time.Second)
		equal(t, "the next window", spend(r.as("staff"), 1), 1)
	}, "rate_limit=3/m")
	play(t, func(r *rig) {
		equal(t, "free", spend(r, 101), 100)
		elapse(11 * time.Hour)
		equal(t, "free, later that day", spend(r, 1), 0)
		equal(t, "paid too", spend(r.as("staff", jwt.MapClaims{"https://claims.example/plan": "pro"}), 201), 200)
		partner := signed("HS256", "", []byte(partnerSecret),
			jwt.MapClaims{"iss": "https://acme.example", "iat": time.Now().Unix(), "exp": time.Now().Unix() + 60})
		equal(t, "a partner", spend(r.with(partner), 5), 5)
	}, samplePolicy(t, "rate_limit=3/m")...)
}

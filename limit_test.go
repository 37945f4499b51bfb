// Tests of the limits on rates, calls, memory and caches.

package main

import (
	"context"
	"fmt"
	"net"
	"net/http"
	"strconv"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/golang-jwt/jwt/v5"
)

func TestEachCallerAndPartnerHasAShareOfTheSlots(t *testing.T) {
	play(t, func(r *rig) {
		r.server.loadedPolicy.Load().catalog.byName["hello_world"].run = func(c *call) (rawJSON, error) {
			<-c.client.ctx.Done()
			return nil, c.client.ctx.Err()
		}
		person := func(n int) func(int) string {
			token := r.platform.Token("reader", jwt.MapClaims{"sub": fmt.Sprint("person-", n)})
			return func(int) string { return token }
		}
		equal(t, "one partner with many subjects",
			r.hold(520, func(i int) string { return partnerBearer(fmt.Sprint(i)) }), maxCallsInFlight/2)
		equal(t, "a second greedy caller", r.hold(maxCallsInFlight/4+1, person(-1)), maxCallsInFlight/4)
		equal(t, "one more caller", r.hold(smallShareOfCalls+1, person(0)), smallShareOfCalls)
		r.ok("search_projects", `{}`)
		for n := 1; n < maxCallsInFlight/4/smallShareOfCalls; n++ {
			r.hold(smallShareOfCalls, person(n))
		}
		a := r.call("search_projects", `{}`)
		equal(t, "with every slot taken", fmt.Sprint(a.status, " ", a.header.Get("Retry-After")), "503 1")
		elapse(callTimeout)
		r.ok("search_projects", `{}`)
		equal(t, "parties still known", len(r.server.runner.limiter.calls.held), 0)
	}, "tools=all", "LFXMCP_PARTNER_SECRETS_ACME="+partnerSecret, "policy="+writeFile(t, "p.json",
		`{"version":1,"partners":[{"name":"acme","issuer":"https://acme.example","capabilities":["read:all"]}]}`))
}

func TestARequestWithNoRoomIsRefusedAtItsStart(t *testing.T) {
	play(t, func(r *rig) {
		memory := r.server.runner.limiter.memory
		own := r.ok("get_my_profile", `{}`).get("audit_pseudonym").text()
		memory.take(signInUser+own, maxBytesInFlight/2-20_000)
		equal(t, "a small request", r.status(), 200)
		equal(t, "a large request", r.rpc("ping", `{"a":"`+strings.Repeat("x", 200_000)+`"}`).status, 503)
		a := r.call("create_committee", `{"project_uid":"$PROJECT","name":"New","category":"Board"}`)
		equal(t, "a call whose answer may not fit", fmt.Sprint(a.status, " ", a.header.Get("Retry-After")), "503 1")
		r.wantSent("POST /lfx/committees", 0)
		r.as("reader").ok("search_projects", `{}`)
		equal(t, "held once the calls have ended", memory.inUse(), maxBytesInFlight/2-20_000)
	})
}

func TestAnnouncingMuchOrReadingNothingCosts(t *testing.T) {
	play(t, func(r *rig) {
		memory := r.server.runner.limiter.memory
		open := func(length int, body string) net.Conn {
			conn := must(r.network.DialContext(r.Context(), "tcp", "127.0.0.1:8080"))
			fmt.Fprintf(conn,
				"POST /mcp HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer %s\r\nContent-Length: %d\r\n\r\n%s",
				rigAPIKey, length, body)
			synctest.Wait()
			return conn
		}
		defer open(maxMessageBytes, "").Close()
		equal(t, "set aside on a sender's word", memory.inUse(), maxMessageBytes)
		list := rpcLine(1, "tools/list", "{}")
		defer open(len(list), list).Close()
		equal(t, "an unread answer counts", memory.inUse() > maxMessageBytes+30_000, true)

		contains(t, r.post(list, "MCP-Protocol-Version", strings.Repeat("x", 1000)).body, "unsupported",
			"!"+strings.Repeat("x", 50))
		before := memory.inUse()
		unknown := rpcLine(1, "resources/read", `{"uri":"`+strings.Repeat("x", 10_000)+`"}`)
		defer open(len(unknown), unknown).Close()
		equal(t, "an unread error counts",
			memory.inUse()-before > 36_000+copiesOfRequest*10_000, true)

		slow := rpcLine(1, "tools/call", `{"name":"search_projects"}`)
		batch := "[" + strings.Repeat(list+",", maxBatch-1) + slow + "]"
		r.on(searches, always, r.after(time.Second))
		for range 60 {
			defer open(len(batch), batch).Close()
		}
		equal(t, "while the batches wait, they count", memory.inUse() > maxBytesInFlight/4, true)
		elapse(2 * time.Second)
		equal(t, "one caller's unread batches stay within half", memory.inUse() <= maxBytesInFlight/2, true)
		r.as("reader").ok("get_my_profile", `{}`)
	})
}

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

// pagesOf has LFX answer a search for a name such as "3 hangs" with so many pages of 100 KB, each after 300 ms. With
// "hangs", the page after those never comes.
func (r *rig) pagesOf() {
	padding := strings.Repeat("x", 100_000)
	r.on(searches, always, func(w http.ResponseWriter, req *http.Request) {
		pages, hangs := strings.CutSuffix(strings.TrimPrefix(req.FormValue("filters_all"), "name:"), " hangs")
		page, next := req.FormValue("page_token")+"x", ""
		last := must(strconv.Atoi(pages))
		if len(page) > last {
			<-req.Context().Done()
			return
		}
		if <-time.After(300 * time.Millisecond); len(page) < last || hangs {
			next = page
		}
		fmt.Fprintf(w, `{"page_token":%q,"resources":[{"id":%q,"data":{"status":"Active","description":"%s"}}]}`,
			next, page, padding)
	})
}

func (r *rig) countPages(caller, pages string) answer {
	bearer := r.platform.Token("staff", jwt.MapClaims{"sub": caller})
	return r.rpc("tools/call", callParams("search_projects", `{"group_by":"status","name_exact":"`+pages+`"}`),
		"Authorization", "Bearer "+bearer, "Accept", mediaJSON)
}

func TestManyLargeCallsTakeTurnsAndAllFinish(t *testing.T) {
	play(t, func(r *rig) {
		limiter := r.server.runner.limiter
		change := limiter.reserveMemory("another caller")
		limiter.replies.take(change, maxReplyBytesInFlight-1_200_000)
		time.AfterFunc(5*time.Second, change.release)
		r.pagesOf()
		together(10, func(i int) {
			contains(t, r.countPages(fmt.Sprint("person-", i), "4").said(), `"count":4`, `"complete":true`)
		})
		pages := len(r.seen(searches))
		equal(t, fmt.Sprint(pages, " pages: some calls started again, but only once"), pages > 40 && pages < 80, true)
		equal(t, "free at the end", limiter.replies.free-limiter.replyBytes.Load(), maxReplyBytesInFlight)
	})
}

func TestCallsThatHangOrWaitHoldUpNoSmallerOne(t *testing.T) {
	play(t, func(r *rig) {
		r.server.runner.limiter.replies.free = 1_250_000
		r.pagesOf()
		for i := range 6 {
			go r.countPages(fmt.Sprint("person-", i), "6 hangs")
		}
		elapse(10 * time.Second)
		started := time.Now()
		contains(t, r.countPages("someone-else", "3").said(), `"count":3`, `"complete":true`)
		equal(t, "it took as long as its pages", time.Since(started), 900*time.Millisecond)
		elapse(callTimeout)
	})
}

func TestTheCallerWhoHasMostMakesWay(t *testing.T) {
	l := newLimiter()
	hold := func(holder string, size int64, isRead bool) *memoryReservation {
		m := l.reserveMemory(holder)
		if l.replies.take(m, size); isRead {
			m.cancel = func() {}
		}
		return m
	}
	hold("many", 2, true)
	largestOfMany := hold("many", 3, true)
	hold("many", 2, true)
	hold("writer", 20, false)
	growing := hold("one", 1, true)
	equal(t, "for a smaller total", l.replies.largest(growing, 6) == largestOfMany, true)
	equal(t, "for a larger total", l.replies.largest(growing, 8) == growing, true)
}

func TestACallWaitsForRoomUntilItsDeadline(t *testing.T) {
	play(t, func(r *rig) {
		limiter := r.server.runner.limiter
		large := `{"resources":[]}` + strings.Repeat(" ", smallReplyBytes)
		change := limiter.reserveMemory("another caller")
		limiter.replies.take(change, maxReplyBytesInFlight)
		r.ok("search_projects", `{}`, "Orbit") // A small reply never lacks room.

		stop := r.on(searches, always, answering(200, large))
		started := time.Now()
		a := r.rpc("tools/call", `{"name":"search_projects"}`, "Accept", mediaJSON)
		equal(t, "a read", fmt.Sprint(a.status, " ", a.header.Get("Retry-After")), "503 1")
		equal(t, "it waited", time.Since(started).Round(time.Second), callTimeout)
		stop()
		r.on("POST /lfx/committees", 1, answering(201, large))
		a = r.fails("create_committee", `{"project_uid":"$PROJECT","name":"New","category":"Board"}`, "outcome is unknown")
		equal(t, "a write gets no error that invites a repeat", a.code(), "")
		r.wantSent("POST /lfx/committees", 1)

		r.on(searches, always, answering(200, large))
		time.AfterFunc(20*time.Second, change.release)
		r.ok("search_projects", `{}`)
	})
}

func TestAReplyOfTinyValuesCountsForWhatListingThemTakes(t *testing.T) {
	play(t, func(r *rig) {
		pageOf := func(list string) http.HandlerFunc {
			return answering(200, `{"resources":[{"data":{"list":[0`+list+`]}}]}`)
		}
		r.on(searches, 1, pageOf(strings.Repeat(",0", 3_000_000)))
		r.fails("search_projects", `{"group_by":"list"}`, "memory for in one call")
		r.on(searches, 1, pageOf(strings.Repeat(`,"`+strings.Repeat("x", 57)+`"`, 100_000)))
		r.ok("search_projects", `{"group_by":"list"}`, `"count":1`)
	})
}

func TestCacheIsBoundedInEntriesAndTime(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := newCache[int, int](100)
		for i := range 5000 {
			c.put(i, i, time.Now().Add(time.Minute))
		}
		equal(t, "entries", len(c.entries), 100)
		newest, _ := c.get(4999)
		equal(t, "newest", newest, 4999)
		elapse(time.Minute)
		_, found := c.get(4999)
		equal(t, "found after its expiry", found, false)
		_, err := c.load(t.Context(), 1, func(context.Context) cacheEntry[int] { panic("bug") })
		contains(t, fmt.Sprint(err), "internal error")
	})
}

// Tests of each caller's share of calls and memory.

package main

import (
	"fmt"
	"net"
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

// Tests of the memory that calls hold in replies.

package main

import (
	"fmt"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"
)

// fillSizeClass has other callers take every slot of a class, until the returned function is called.
func fillSizeClass(class sizeClass) (free func()) {
	for i := range class.slots.size {
		class.slots.take(fmt.Sprint("other-", i), 1)
	}
	return func() {
		for i := range class.slots.size {
			class.slots.giveBack(fmt.Sprint("other-", i), 1)
		}
	}
}

func TestManyLargeCallsTakeTurnsAndAllFinish(t *testing.T) {
	play(t, func(r *rig) {
		limiter := r.server.runner.limiter
		limiter.sizeClasses = []sizeClass{{1000, newSharedPool(8, 1)}, {10_000, newSharedPool(2, 1)}}
		var peak atomic.Int64
		r.on(searches, always, func(w http.ResponseWriter, req *http.Request) {
			peak.Store(max(peak.Load(), limiter.replyBytes.Load()))
			<-time.After(300 * time.Millisecond)
			page, next := req.URL.Query().Get("page_token")+"x", ""
			if len(page) < 5 {
				next = page
			}
			fmt.Fprintf(w, `{"page_token":%q,"resources":[{"id":%q,"data":{"status":"Active","description":%q}}]}`,
				next, page, strings.Repeat("x", 5000))
		})
		together(20, func(i int) {
			bearer := r.platform.Token("staff", jwt.MapClaims{"sub": fmt.Sprint("person-", i)})
			a := r.rpc("tools/call", callParams("search_projects", `{"group_by":"status"}`),
				"Authorization", "Bearer "+bearer)
			contains(t, a.said(), `"count":5`, `"complete":true`)
		})
		equal(t, "the most that was held is within the classes", peak.Load() <= 2*26_000+6*10_000+12*1000, true)
		equal(t, "held at the end", limiter.replyBytes.Load()+limiter.sizeClasses[0].slots.inUse(), 0)
	})
}

func TestACallWaitsForRoomUntilItsDeadline(t *testing.T) {
	play(t, func(r *rig) {
		class := r.server.runner.limiter.sizeClasses[0]
		large := `{"resources":[]}` + strings.Repeat(" ", int(class.above))
		free := fillSizeClass(class)
		r.ok("search_projects", `{}`, "Orbit") // A small reply needs no slot.

		r.on(searches, always, answering(200, large))
		started := time.Now()
		a := r.rpc("tools/call", `{"name":"search_projects"}`, "Accept", mediaJSON)
		equal(t, "a read", fmt.Sprint(a.status, " ", a.header.Get("Retry-After")), "503 1")
		equal(t, "it waited", time.Since(started).Round(time.Second), upstreamTimeout)
		r.on("POST /lfx/committees", 1, answering(201, large))
		a = r.fails("create_committee", `{"project_uid":"$PROJECT","name":"New","category":"Board"}`, "outcome is unknown")
		equal(t, "a write gets no error that invites a repeat", a.code(), "")

		time.AfterFunc(20*time.Second, free)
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

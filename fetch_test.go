// Tests of one HTTP exchange, and that no reply can echo a secret.

package main

import (
	"fmt"
	"net/http"
	"net/textproto"
	"strings"
	"testing"
)

func TestOurTokenIsHiddenInEveryReply(t *testing.T) {
	play(t, func(r *rig) {
		r.on(grants, 1, answering(200, `{"access_token":"fictional/upstream-token"}`))
		for _, echo := range []string{`fictional/upstream-token`, `fictional\/upstream\u002dtoken`} {
			r.on("GET /lfx/groupsio", 1, answering(200, `{"echo":"Bearer `+echo+`"}`))
			r.ok("get_mailing_list", `{"id":1}`, "Bearer [hidden]")
		}
	})
	echoed := httpAnswer{header: http.Header{"Location": {"/next?token=fictional-upstream-token"}}}
	echoed.hide(newSecret("fictional-upstream-token"))
	equal(t, "in a header", echoed.header.Get("Location"), "/next?token=[hidden]")
}

func TestAMalformedReplyIsNotQuoted(t *testing.T) {
	for name, answer := range map[string]string{
		"as the status line":   "%s\r\n\r\n",
		"as a header":          "HTTP/1.1 400 Bad Request\r\nrejected %s\r\n\r\n",
		"as an indented line":  "HTTP/1.1 400 Bad Request\r\n rejected: %s\r\n\r\n",
		"as the length":        "HTTP/1.1 200 OK\r\nContent-Length: %s\r\n\r\n",
		"as the body's coding": "HTTP/1.1 200 OK\r\nTransfer-Encoding: %s\r\n\r\n",
		"as a trailer":         "HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n0\r\nrejected %s\r\n\r\n",
	} {
		play(t, func(r *rig) {
			r.on(grants, 1, answering(200, `{"access_token":"fictional-upstream-token"}`))
			r.on("GET /lfx/groupsio", always, func(w http.ResponseWriter, req *http.Request) {
				conn, _, _ := http.NewResponseController(w).Hijack()
				defer conn.Close()
				fmt.Fprintf(conn, answer, strings.TrimPrefix(req.Header.Get("Authorization"), "Bearer "))
			})
			said := r.with(rigAPIKey).call("get_mailing_list", `{"id":1}`).said()
			contains(t, name+": "+said, "gave no complete answer", "!fictional")
		})
	}
	unquoted := fmt.Errorf("connection broken: %w", textproto.ProtocolError("malformed MIME header line: fictional"))
	contains(t, connectionFailure(serviceLFX, unquoted).Error(), "a header is malformed", "!fictional")
}

func TestEachSpellingOfASecretIsHidden(t *testing.T) {
	said := []byte(`error: a+b/c= or a%2Bb%2Fc%3D or "a+b\/c="`)
	equal(t, "hidden", string(newSecret("a+b/c=").hideIn(said)), `error: [hidden] or [hidden] or "[hidden]"`)
	equal(t, "with no secret", string(secret{}.hideIn(said)), string(said))
}

func TestRedirectsAreNotFollowed(t *testing.T) {
	for _, route := range []string{searches, grants, keySets} {
		play(t, func(r *rig) {
			r.on(route, always, answering(307, "", "Location", platformURL+"/elsewhere"))
			r.fails("search_projects", `{}`)
			r.wantSent("GET /elsewhere", 0)
			r.wantSent("POST /elsewhere", 0)
		})
	}
}

func TestWhatAnErrorPassesOn(t *testing.T) {
	for name, test := range map[string]struct{ body, want string }{
		"a message alone":       {`{"message":"No","code":7}`, "No"},
		"RFC 7807's parameters": {`{"detail":"No","invalid-params":[1]}`, `No {"invalid-params":[1]}`},
		"a nested list":         {`{"error":{"message":"No","errors":[1]}}`, `No {"error":{"errors":[1]}}`},
		"both lists": {
			`{"message":"No","errors":[1],"error":{"errors":[]}}`, `No {"errors":[1],"error":{"errors":[]}}`,
		},
		"an error that is a list":               {`{"message":"No","error":["a"]}`, "No"},
		"a record beside the message":           {`{"message":"No","errors":null,"current":{"errors":0}}`, "No"},
		"plain text":                            {"No\n", "No"},
		"UTF-16, in which a token is not found": {"\xff\xfeN\x00o\x00", ""},
	} {
		equal(t, name, httpAnswer{body: []byte(test.body)}.errorMessage(serviceLFX), test.want)
	}
}

func TestAReplyThatBreaksOffIsNoAnswer(t *testing.T) {
	play(t, func(r *rig) {
		r.on(searches, always, answering(200, "{", "Content-Length", "100"))
		r.fails("search_projects", `{}`, "no complete answer")
		contains(t, r.server.observer.metrics.text(), `service="LFX",status="0"`, `!status="200"`)
	}, "admin.addr=127.0.0.1:9090")
}

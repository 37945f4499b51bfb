// Tests of JSON-RPC messages, against the transcripts in testdata.

package main

import (
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
)

// In a transcript, > is a line sent and < a line received.
func TestTranscripts(t *testing.T) {
	for _, path := range must(filepath.Glob("testdata/transcripts/*.txt")) {
		play(t, func(r *rig) {
			in, send := io.Pipe()
			var out lockedBuffer
			go func() { _ = r.server.mcp.serveStdio(r.Context(), r.server.stdioToolbox, in, &out) }()
			defer send.Close()
			var got strings.Builder
			for line := range strings.Lines(readFile(t, path)) {
				if strings.HasPrefix(line, "<") {
					continue
				}
				got.WriteString(line)
				if message, isSent := strings.CutPrefix(line, "> "); isSent {
					before := len(out.String())
					fmt.Fprint(send, message)
					synctest.Wait()
					for reply := range strings.Lines(out.String()[before:]) {
						got.WriteString("< " + strings.NewReplacer(string(quote(serverInstructions)), `"…"`,
							string(quote(version())), `"…"`).Replace(reply))
					}
				}
			}
			matchesFile(t, path, got.String())
		})
	}
}

// The rules are those of the error objects in each revision's JSON Schema.
func TestErrorsInTheTranscriptsFollowTheirRevision(t *testing.T) {
	everywhere := []string{"-32700", "-32600", "-32601", "-32602", "-32603"}
	for _, path := range must(filepath.Glob("testdata/transcripts/*.txt")) {
		revision, checked := versionWithoutHeader, 0
		for line := range strings.Lines(readFile(t, path)) {
			message, _ := parseJSON([]byte(strings.TrimLeft(line, "<>"))) // Comments and some requests are not JSON.
			if message.get("params", "_meta", metaVersion) != nil {
				revision = modernVersion
			}
			revision = cmp.Or(message.get("result", "protocolVersion").text(), revision)
			replies := []rawJSON{message}
			if message.kind() == kindArray {
				replies = slices.Collect(message.elements())
			}
			for _, reply := range replies {
				failure := reply.get("error")
				if !strings.HasPrefix(line, "<") || failure == nil {
					continue
				}
				checked++
				codes, unknownID := union(everywhere, "-32002"), "null"
				if revision == modernVersion {
					codes = union(everywhere, "-32020", "-32021", "-32022")
				}
				if revision >= "2025-11-25" {
					unknownID = ""
				}
				id, code := reply.member("id"), string(failure.get("code"))
				hasID := id.kind() == kindString || isWholeNumber(string(id))
				isUnreadable := code == "-32700" || code == "-32600"
				equal(t, line+"has a valid id", hasID || (isUnreadable && string(id) == unknownID), true)
				equal(t, line+"has other members", string(reply.without("id", "error")), `{"jsonrpc":"2.0"}`)
				equal(t, line+"has a code of "+revision, slices.Contains(codes, code), true)
				equal(t, line+"has a message", failure.get("message").kind(), kindString)
				if code == "-32022" {
					equal(t, line+"requested", failure.get("data", "requested").kind(), kindString)
					equal(t, line+"supported", failure.get("data", "supported").kind(), kindArray)
				}
			}
		}
		equal(t, path+" has errors to check", checked > 0, true)
	}
}

// FuzzMessages sends anything to a server with no services: every reply must be a response, and none a panic's.
func FuzzMessages(f *testing.F) {
	for _, path := range must(filepath.Glob("testdata/transcripts/*.txt")) {
		for line := range strings.Lines(readFile(f, path)) {
			if message, isSent := strings.CutPrefix(line, "> "); isSent {
				f.Add([]byte(message))
			}
		}
	}
	s := serverWith(nil,
		map[string]string{"tools": "all", "rate_limit": "off", "audit": "off", "confirm_writes": "true"})
	f.Fuzz(func(t *testing.T, data []byte) {
		requests, _ := readRequests(&rpcPeer{tools: s.stdioToolbox(), assumedVersion: versionWithoutHeader,
			notify: func(rawJSON) {}}, data)
		for _, r := range requests {
			if reply := s.mcp.answer(t.Context(), r); reply != nil {
				if text := reply.appendTo(nil); !json.Valid(text) || reply.err != nil &&
					strings.HasPrefix(reply.err.Message, "internal error") {
					t.Fatalf("%q got %s", data, text)
				}
			}
		}
	})
}

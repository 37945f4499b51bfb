//go:build !nodemo

// Tests of JSON-RPC messages, against the transcripts in testdata.

package main

import (
	"encoding/json"
	"fmt"
	"io"
	"path/filepath"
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

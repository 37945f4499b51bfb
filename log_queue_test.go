// Tests that logging never waits.

package main

import (
	"fmt"
	"io"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

// unread is a stderr that takes nothing until it is opened.
type unread struct {
	lockedBuffer
	opened chan struct{}
}

func (u *unread) Write(data []byte) (int, error) {
	<-u.opened
	return u.lockedBuffer.Write(data)
}

func TestLoggingNeverWaits(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const calls = 8000
		stderr := &unread{opened: make(chan struct{})}
		var stdout lockedBuffer
		input := strings.Repeat(rpcLine(1, "tools/call", `{"name":"hello_world"}`)+"\n", calls)
		args := []string{"-tools=all", "-rate_limit=off"}
		// The pipe keeps the calls within the limit of those in flight.
		in, send := io.Pipe()
		go func() {
			for line := range strings.Lines(input) {
				_, _ = io.WriteString(send, line)
				synctest.Wait()
			}
			send.Close()
		}()
		equal(t, "exit", run(t.Context(), processInputs{args, nil, in, &stdout, stderr}), nil)
		equal(t, "answers", strings.Count(stdout.String(), "Hello"), calls)
		close(stderr.opened)
		elapse(time.Minute)
		lines := strings.Split(strings.TrimSpace(stderr.String()), "\n")
		last := mustParse(lines[len(lines)-1])
		contains(t, string(last), "log lines were dropped")
		equal(t, "lines said to be dropped", last.get("count").text(), fmt.Sprint(calls-len(lines)+1))
	})
}

func TestLogIsFlushedAtExit(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		stderr := &unread{opened: make(chan struct{})}
		time.AfterFunc(maxFlushWait/2, func() { close(stderr.opened) })
		in := strings.NewReader(rpcLine(1, "tools/call", `{"name":"get_my_profile"}`))
		equal(t, "exit", run(t.Context(), processInputs{nil, nil, in, io.Discard, stderr}), nil)
		contains(t, stderr.String(), `"tool":"get_my_profile"`)
	})
}

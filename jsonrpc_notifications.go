// The notifications that the server sends ahead of a response: logs and progress.

package main

import (
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"
)

const (
	firstProgressAfter = 3 * time.Second
	progressEvery      = 5 * time.Second
	logLevelLifetime   = 24 * time.Hour
)

var logLevels = []string{"debug", "info", "notice", "warning", "error", "critical", "alert", "emergency"}

// acknowledgeSubscription answers subscriptions/listen. It tells the client that no notifications will come, and
// returns the result that ends the stream, so that the client does not hold a connection open for nothing.
func acknowledgeSubscription(r *rpcRequest) rawJSON {
	tagged := objectOf("_meta", objectOf(metaSubscription, r.id))
	r.notify(rpcNotification("notifications/subscriptions/acknowledged", tagged.with("notifications", rawJSON("{}"))))
	return tagged
}

// setLogLevel remembers the level for the caller's token. Only this replica knows it, so the others send no logs.
func (s *mcpServer) setLogLevel(r *rpcRequest) error {
	level := r.params.get("level").text()
	if !slices.Contains(logLevels, level) {
		return invalidParams("level takes one of %s", strings.Join(logLevels, ", "))
	}
	s.logLevels.put(r.tools.caller.bearer, level, time.Now().Add(logLevelLifetime))
	return nil
}

// logToClient sends a log notification, if the client asked for that level.
func (r *rpcRequest) logToClient(level string, words ...string) {
	if r.logLevel != "" && slices.Index(logLevels, level) >= slices.Index(logLevels, r.logLevel) {
		params := rawJSON(`{"logger":"lfx-mcp"}`).with("level", quote(level))
		r.notify(rpcNotification("notifications/message", params.with("data", quote(strings.Join(words, " ")))))
	}
}

// reportProgress sends a notification every few seconds until stop is called, so that proxies and clients do not
// give up on a slow call.
func (r *rpcRequest) reportProgress() (stop func()) {
	var mu sync.Mutex // guards timer, which is nil once stopped
	var timer *time.Timer
	started := time.Now()
	mu.Lock()
	defer mu.Unlock()
	timer = time.AfterFunc(firstProgressAfter, func() {
		mu.Lock()
		defer mu.Unlock()
		if timer != nil {
			r.notify(progressNotification(r.meta.get("progressToken"), time.Since(started)))
			timer.Reset(progressEvery)
		}
	})
	return func() {
		mu.Lock()
		defer mu.Unlock()
		timer.Stop()
		timer = nil
	}
}

// progressNotification is nil if the client gave no progress token.
func progressNotification(token rawJSON, elapsed time.Duration) rawJSON {
	if token.kind() != kindString && token.kind() != kindNumber {
		return nil
	}
	seconds := int(elapsed.Seconds())
	params := objectOf("progressToken", token).with("progress", encode(seconds))
	message := quote(fmt.Sprintf("Still working after %d s", seconds))
	return rpcNotification("notifications/progress", params.with("message", message))
}

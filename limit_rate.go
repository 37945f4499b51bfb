// Limits on how often something may happen, such as one caller's calls.

package main

import (
	"errors"
	"fmt"
	"math"
	"net/http"
	"regexp"
	"strconv"
	"strings"
	"sync/atomic"
	"time"
)

const maxRateWindows = 20_000

// rateLimit is a number of calls in a fixed window. The zero value means no limit.
type rateLimit struct {
	calls  int
	window time.Duration
}

var (
	rateSyntax = regexp.MustCompile(`^([1-9]\d{0,8}) */ *(s|sec|second|m|min|minute|h|hour|d|day)$`)
	rateUnits  = map[byte]time.Duration{'s': time.Second, 'm': time.Minute, 'h': time.Hour, 'd': 24 * time.Hour}
)

func parseRate(text string) (rateLimit, error) {
	text = strings.ToLower(strings.TrimSpace(text))
	if text == "off" {
		return rateLimit{}, nil
	}
	parts := rateSyntax.FindStringSubmatch(text)
	if parts == nil {
		return rateLimit{}, errors.New("write calls per s, m, h or d, such as 6000/m or 1000/d, or off")
	}
	calls, err := strconv.Atoi(parts[1])
	return rateLimit{calls, rateUnits[parts[2][0]]}, err
}

func (r rateLimit) String() string {
	for unit, window := range rateUnits {
		if window == r.window {
			return fmt.Sprintf("%d/%c", r.calls, unit)
		}
	}
	return "off"
}

func (r rateLimit) perSecond() float64 {
	if r.calls == 0 {
		return math.Inf(1)
	}
	return float64(r.calls) / r.window.Seconds()
}

// rateCounter counts events by key in fixed windows. A key's window starts with its first event.
type rateCounter = cache[rateKey, *rateWindow]

type rateKey struct {
	name   string
	window time.Duration
}

type rateWindow struct {
	events atomic.Int64
	end    time.Time
}

func newRateCounter() *rateCounter { return newCache[rateKey, *rateWindow](maxRateWindows) }

// count adds one event to a name's current window. excess is how far that is now over the limit.
func (r rateLimit) count(counter *rateCounter, name string) (window *rateWindow, excess int) {
	counter.change(rateKey{name, r.window}, func(entry cacheEntry[*rateWindow]) cacheEntry[*rateWindow] {
		if entry.value == nil {
			entry.expiry = time.Now().Add(r.window)
			entry.value = &rateWindow{end: entry.expiry}
		}
		window = entry.value
		return entry
	})
	return window, int(window.events.Add(1)) - r.calls
}

// isUsedUp reports whether a name's current window has no room for another event.
func (r rateLimit) isUsedUp(counter *rateCounter, name string) bool {
	window, found := counter.get(rateKey{name, r.window})
	return found && window.events.Load() >= int64(r.calls)
}

func (l *limiter) counterOf(partner string) *rateCounter {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.windows[partner] == nil {
		l.windows[partner] = newRateCounter()
	}
	return l.windows[partner]
}

// spend counts one call against a caller's rate limit. It goes by the caller and not the token, so signing in
// again brings no new allowance. partner is the issuer of a partner's token, and empty for other callers.
func (l *limiter) spend(partner, caller string, limit rateLimit) error {
	if limit.calls == 0 {
		return nil
	}
	window, excess := limit.count(l.counterOf(partner), caller)
	if excess <= 0 {
		return nil
	}
	wait := max(time.Until(window.end), time.Second)
	message := fmt.Sprintf("you have used your rate limit of %s calls; try again in %s", limit, wait.Round(time.Second))
	return &httpRefusal{status: http.StatusTooManyRequests, retryAfter: wait, message: message}
}

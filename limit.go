package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"net/http"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"
)

const (
	maxMessageBytes   = 1 << 20
	maxCallsInFlight  = 1024
	callsForEach      = 32
	maxBytesInFlight  = 128 << 20 // of requests and of services' replies
	bytesForEach      = 4 << 20
	bytesPerValue     = 24
	maxWaitingAtOnce  = 8
	maxAskingAtOnce   = 8
	provenFor         = 24 * time.Hour
	maxAnnouncedBytes = 64 << 10
	usualBodyBytes    = 8 << 10 // about a page of ten records
	maxWaitForTurn    = 2 * time.Second
	maxRateWindows    = 20_000
)

// refusal turns a caller away for a reason that HTTP has a status for.
type refusal struct {
	status     int
	message    string
	retryAfter time.Duration
	scopes     []string // with a 403: those that would help
}

func (r *refusal) Error() string { return r.message }

// rate is a number of calls in a fixed window. The zero rate is no limit.
type rate struct {
	calls  int
	window time.Duration
}

var (
	rateSyntax  = regexp.MustCompile(`^([1-9]\d{0,8}) */ *(s|sec|second|m|min|minute|h|hour|d|day)$`)
	rateWindows = map[byte]time.Duration{'s': time.Second, 'm': time.Minute, 'h': time.Hour, 'd': 24 * time.Hour}
)

func parseRate(text string) (rate, error) {
	text = strings.ToLower(strings.TrimSpace(text))
	if text == "off" {
		return rate{}, nil
	}
	parts := rateSyntax.FindStringSubmatch(text)
	if parts == nil {
		return rate{}, errors.New("write calls per s, m, h or d, such as 6000/m or 1000/d, or off")
	}
	calls, err := strconv.Atoi(parts[1])
	return rate{calls, rateWindows[parts[2][0]]}, err
}

func (r rate) String() string {
	for unit, window := range rateWindows {
		if window == r.window {
			return fmt.Sprintf("%d/%c", r.calls, unit)
		}
	}
	return "off"
}

func (r rate) perSecond() float64 {
	if r.calls == 0 {
		return math.Inf(1)
	}
	return float64(r.calls) / r.window.Seconds()
}

// pool shares something scarce. No party gets more than half of it, and the last quarter is kept for
// parties that hold little.
type pool struct {
	size, forEach int64

	mu    sync.Mutex // guards the fields below
	taken int64
	held  map[string]int64 // by party; only those that hold some
}

func newPool(size, forEach int64) *pool {
	return &pool{size: size, forEach: forEach, held: map[string]int64{}}
}

func (p *pool) take(party string, amount int64) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	room := p.size
	if p.held[party]+amount > p.forEach {
		room = p.size * 3 / 4
	}
	if p.taken+amount > room || p.held[party]+amount > p.size/2 {
		return false
	}
	p.add(party, amount)
	return true
}

func (p *pool) giveBack(party string, amount int64) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.add(party, -amount)
}

func (p *pool) add(party string, amount int64) {
	p.taken += amount
	p.held[party] += amount
	if p.held[party] == 0 {
		delete(p.held, party)
	}
}

func (p *pool) inUse() int64 {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.taken
}

// holding is what one piece of work takes from a pool, bit by bit, and gives back at its end.
type holding struct {
	pool   *pool
	party  string
	amount atomic.Int64
}

// grow always succeeds for a nil holding.
func (h *holding) grow(amount int64) bool {
	if h == nil {
		return true
	}
	if !h.pool.take(h.party, amount) {
		return false
	}
	h.amount.Add(amount)
	return true
}

func (h *holding) release() { h.pool.giveBack(h.party, h.amount.Swap(0)) }

var (
	errTooLarge = errors.New("over the size limit")
	errNoMemory = errors.New("over the memory budget")
)

// readAll reads a body of at most limit bytes, and takes each piece of memory from the holding
// before it uses it. length is what the sender announced, or negative.
func (h *holding) readAll(body io.Reader, length, limit int64) ([]byte, error) {
	if length > limit {
		return nil, errTooLarge
	}
	// One byte more than the body leaves room to see its end.
	// A sender may announce much and send nothing, so little is set aside on its word.
	size := max(min(length+1, maxAnnouncedBytes), bytes.MinRead)
	if length < 0 {
		size = min(usualBodyBytes, limit+1)
	}
	var data []byte
	for ; ; size = min(2*size, limit+1) {
		if int64(len(data)) <= length {
			size = min(size, max(length+1, bytes.MinRead))
		}
		if !h.grow(size - int64(len(data))) {
			return nil, errNoMemory
		}
		data = append(make([]byte, 0, size), data...)
		for len(data) < cap(data) {
			n, err := body.Read(data[len(data):cap(data)])
			data = data[:len(data)+n]
			switch {
			case int64(len(data)) > limit:
				return nil, errTooLarge
			case errors.Is(err, io.EOF):
				return data, h.growForValues(data)
			case err != nil:
				return nil, err
			}
		}
	}
}

// growForValues charges more for a body of very many tiny values, since listing them takes a slice for each.
func (h *holding) growForValues(body []byte) error {
	extra := bytesPerValue*bytes.Count(body, []byte(",")) - len(body)
	if extra > 0 && !h.grow(int64(extra)) {
		return errNoMemory
	}
	return nil
}

func tooBusy(what string) *refusal {
	message := "the server is at its limit of " + what + ", or you hold your share; try again in a second"
	return &refusal{status: http.StatusServiceUnavailable, retryAfter: time.Second, message: message}
}

// limiter keeps one caller from using up what the others need.
type limiter struct {
	calls, memory *pool

	mu sync.Mutex // guards windows
	// A partner can make up subjects, so each has windows of its own and can evict nobody else's.
	windows map[string]*cache[rateKey, int]
}

// rateKey is a caller and not a token, so that signing in again brings no new allowance.
type rateKey struct {
	caller string
	window time.Duration
}

func newLimiter() *limiter {
	return &limiter{
		calls:   newPool(maxCallsInFlight, callsForEach),
		memory:  newPool(maxBytesInFlight, bytesForEach),
		windows: map[string]*cache[rateKey, int]{},
	}
}

func (l *limiter) windowsOf(partner string) *cache[rateKey, int] {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.windows[partner] == nil {
		l.windows[partner] = newCache[rateKey, int](maxRateWindows)
	}
	return l.windows[partner]
}

// spend counts one call against a caller's rate. partner is empty for a caller that has none.
func (l *limiter) spend(partner, caller string, limit rate) error {
	if limit.calls == 0 {
		return nil
	}
	var wait time.Duration
	l.windowsOf(partner).change(rateKey{caller, limit.window}, func(calls cached[int]) cached[int] {
		if calls.expiry.IsZero() {
			calls.expiry = time.Now().Add(limit.window)
		}
		calls.value++
		if calls.value > limit.calls {
			wait = max(time.Until(calls.expiry), time.Second)
		}
		return calls
	})
	if wait == 0 {
		return nil
	}
	message := fmt.Sprintf("you have used your rate limit of %s calls; try again in %s", limit, wait.Round(time.Second))
	return &refusal{status: http.StatusTooManyRequests, retryAfter: wait, message: message}
}

// pace allows a burst of events, and after that one in each interval.
type pace struct {
	burst    int
	interval time.Duration
}

// pacer keeps, for each key, the time at which its events will have been paid off.
type pacer struct{ debts *cache[string, struct{}] }

func newPacer() pacer { return pacer{newCache[string, struct{}](maxCacheEntries)} }

func (p pacer) allows(key string, limit pace) (allowed bool) {
	p.debts.change(key, func(debt cached[struct{}]) cached[struct{}] {
		allowed = time.Until(debt.expiry) <= time.Duration(limit.burst-1)*limit.interval
		return debt
	})
	return allowed
}

// count adds events to a key's debt, or with a negative number takes them back.
func (p pacer) count(key string, limit pace, events int) {
	p.debts.change(key, func(debt cached[struct{}]) cached[struct{}] {
		owed := max(time.Until(debt.expiry), 0) + time.Duration(events)*limit.interval
		// The debt is capped at one burst, so that many failures at once cannot lock a key out for long.
		return cached[struct{}]{expiry: time.Now().Add(min(owed, time.Duration(limit.burst)*limit.interval))}
	})
}

var errTooManyFailures = errors.New("too many attempts have failed just now; try again in a few seconds")

// failureBudget bounds the requests that strangers can make us send to the provider. Nobody can tell
// a made-up code or token from a real one without asking, so only failures are counted, by where they
// come from. Whoever has succeeded before is not held up by the failures of others.
type failureBudget struct {
	pacer
	waiting chan struct{} // bounds how many wait for a turn
	asking  chan struct{} // bounds how far attempts that are under way can overdraw
	paying  sync.Mutex
	proven  *cache[string, bool]
}

var (
	failuresOfSource  = pace{5, time.Second}
	failuresOfAddress = pace{15, time.Second / 2}
	failuresOfAll     = pace{30, time.Second / 5}
	// Waiting for a turn gets a real attempt through after a burst. It is no way round the budget.
	vainWaitsOfAddress = pace{4, 10 * time.Second}
)

func newFailureBudget() *failureBudget {
	return &failureBudget{
		pacer: newPacer(), proven: newCache[string, bool](maxCacheEntries),
		waiting: make(chan struct{}, maxWaitingAtOnce), asking: make(chan struct{}, maxAskingAtOnce),
	}
}

func (b *failureBudget) allowsAll(limits map[string]pace) bool {
	for key, limit := range limits {
		if !b.allows(key, limit) {
			return false
		}
	}
	return true
}

// try runs ask, which reports whether it succeeded, unless too many like it have failed. source is
// the narrowest name that there is for the sender.
func (b *failureBudget) try(ctx context.Context, address, source string, ask func() bool) error {
	limits := map[string]pace{"source " + source: failuresOfSource}
	if proven, _ := b.proven.get(source); !proven {
		limits["address "+address] = failuresOfAddress
		limits["all"] = failuresOfAll
	}
	prepaid, hasTurn := b.takeTurn(ctx, limits)
	waited := !hasTurn
	if waited {
		prepaid, hasTurn = b.waitForTurn(ctx, address, limits)
	}
	if !hasTurn {
		return errTooManyFailures
	}
	defer func() { <-b.asking }()
	if ask() {
		b.proven.put(source, true, time.Now().Add(provenFor))
		for _, key := range prepaid {
			b.count(key, limits[key], -1)
		}
		return nil
	}
	if waited {
		limits["waits "+address] = vainWaitsOfAddress
	}
	for key, limit := range limits {
		if !slices.Contains(prepaid, key) {
			b.count(key, limit, 1)
		}
	}
	return nil
}

// takeTurn takes a place among those who are asking, which whoever gets it must give back.
func (b *failureBudget) takeTurn(ctx context.Context, limits map[string]pace) (prepaid []string, hasTurn bool) {
	if !b.allowsAll(limits) {
		return nil, false
	}
	select {
	case b.asking <- struct{}{}:
	case <-ctx.Done():
		return nil, false
	}
	prepaid, hasTurn = b.prepay(limits) // Those that we waited for may have failed.
	if !hasTurn {
		<-b.asking
	}
	return prepaid, hasTurn
}

// prepay keeps attempts that run at once from overdrawing a limit. Once half of a limit's burst is used up,
// each attempt is counted as a failure before it runs, and is taken back if it succeeds.
func (b *failureBudget) prepay(limits map[string]pace) (prepaid []string, allowed bool) {
	b.paying.Lock()
	defer b.paying.Unlock()
	if !b.allowsAll(limits) {
		return nil, false
	}
	for key, limit := range limits {
		if !b.allows(key, pace{(limit.burst + 1) / 2, limit.interval}) {
			b.count(key, limit, 1)
			prepaid = append(prepaid, key)
		}
	}
	return prepaid, true
}

func (b *failureBudget) waitForTurn(ctx context.Context, address string, limits map[string]pace) ([]string, bool) {
	if !b.allows("waits "+address, vainWaitsOfAddress) {
		return nil, false
	}
	select {
	case b.waiting <- struct{}{}:
		defer func() { <-b.waiting }()
	default:
		return nil, false
	}
	for started := time.Now(); time.Since(started) < maxWaitForTurn && pause(ctx, maxWaitForTurn/20); {
		if prepaid, hasTurn := b.takeTurn(ctx, limits); hasTurn {
			return prepaid, true
		}
	}
	return nil, false
}

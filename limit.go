// Rate, call and memory limits.

package main

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"math"
	"net/http"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"
)

const (
	maxMessageBytes  = 1 << 20
	maxCallsInFlight = 1024
	maxBytesInFlight = 96 << 20 // of requests and our answers

	// What a caller may still hold when the server is 75% full.
	smallShareOfCalls = 32
	smallShareOfBytes = 4 << 20

	maxRateWindows = 20_000

	maxReplyBytesInCall   = 64 << 20
	maxReplyBytesInFlight = 80 << 20
	// A call whose replies are this small never lacks room. The limit on calls in flight bounds them.
	smallReplyBytes = 128 << 10
	// Listing a JSON value takes this much, so a reply of very many tiny values counts for more than its length.
	bytesPerValue = 24
	// With less, so many calls would start again at once that they would only push each other out.
	minRoomToRestart = 6 << 20
	// A call that waits to start again tries this often. With no queue, nobody is stuck behind a larger call.
	restartPause = 25 * time.Millisecond
)

// httpRefusal turns a caller away for a reason that HTTP has a status for.
type httpRefusal struct {
	status     int
	message    string
	retryAfter time.Duration
	scopes     []string // with a 403: those that would help
}

func (r *httpRefusal) Error() string { return r.message }

// sharedPool shares out something scarce, such as calls in flight. No holder gets more than half of it. When it is
// 75% full, it gives only to holders who would then have at most smallShare.
type sharedPool struct {
	size, smallShare int64

	mu    sync.Mutex // guards the fields below
	taken int64
	held  map[string]int64 // by holder; only those that hold some
}

func newSharedPool(size, smallShare int64) *sharedPool {
	return &sharedPool{size: size, smallShare: smallShare, held: map[string]int64{}}
}

// take returns false if there is no room.
func (p *sharedPool) take(holder string, amount int64) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	room := p.size
	if p.held[holder]+amount > p.smallShare {
		room = p.size * 3 / 4
	}
	if p.taken+amount > room || p.held[holder]+amount > p.size/2 {
		return false
	}
	p.add(holder, amount)
	return true
}

func (p *sharedPool) giveBack(holder string, amount int64) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.add(holder, -amount)
}

func (p *sharedPool) add(holder string, amount int64) {
	p.taken += amount
	p.held[holder] += amount
	if p.held[holder] == 0 {
		delete(p.held, holder)
	}
}

func (p *sharedPool) inUse() int64 {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.taken
}

// poolHolding is what one HTTP request holds of a pool.
type poolHolding struct {
	pool   *sharedPool
	holder string
	amount int64
}

// resize sets the holding to a new amount, and returns false if there is no room for that. Zero gives it all back.
func (h *poolHolding) resize(amount int64) bool {
	if amount <= h.amount {
		h.pool.giveBack(h.holder, h.amount-amount)
	} else if !h.pool.take(h.holder, amount-h.amount) {
		return false
	}
	h.amount = amount
	return true
}

func tooBusy(what string) *httpRefusal {
	message := "the server is at its limit of " + what + ", or you hold your share; try again in a second"
	return &httpRefusal{status: http.StatusServiceUnavailable, retryAfter: time.Second, message: message}
}

// limiter keeps one caller from using up what the others need.
type limiter struct {
	calls, memory *sharedPool
	replies       *replyBudget
	replyBytes    atomic.Int64 // that calls hold now, for the metrics

	mu sync.Mutex // guards windows
	// windows counts each caller's recent calls, for the rate limit. There is one cache for each partner, because a
	// partner can make up any number of subjects, and would otherwise evict the counts of other callers.
	windows map[string]*rateCounter
}

func newLimiter() *limiter {
	return &limiter{
		calls:   newSharedPool(maxCallsInFlight, smallShareOfCalls),
		memory:  newSharedPool(maxBytesInFlight, smallShareOfBytes),
		replies: &replyBudget{free: maxReplyBytesInFlight, taken: map[*memoryReservation]int64{}},
		windows: map[string]*rateCounter{},
	}
}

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

// replyTooLarge is why a reply was not read to its end. It follows "sent more than".
type replyTooLarge string

func (e replyTooLarge) Error() string { return string(e) }

const (
	errNoRoom       replyTooLarge = "this server has memory for just now"
	errCallTooLarge replyTooLarge = "this server has memory for in one call"
)

// replyBudget is the memory for the replies of all calls but the small ones. Nobody knows a reply's size in advance,
// so a call takes what it needs as it reads. When the budget is used up, the largest call is stopped, gives back all
// that it has, and starts again once there is room. So a call that waits, for a service or for memory, holds up no
// smaller one.
type replyBudget struct {
	mu    sync.Mutex // guards the fields below
	free  int64
	taken map[*memoryReservation]int64
}

// take raises a call's part of the budget to at least size. It returns false if there is no room.
func (b *replyBudget) take(m *memoryReservation, size int64) bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	more := max(size-b.taken[m], 0)
	if more > b.free {
		return false
	}
	b.free -= more
	b.taken[m] += more
	return true
}

func (b *replyBudget) giveBack(m *memoryReservation) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.free += b.taken[m]
	delete(b.taken, m)
}

// largest chooses the call that makes way when one has no room to grow to a size. It is the largest call of the
// caller who has most, so that one caller's many small calls cannot push out another's.
func (b *replyBudget) largest(growing *memoryReservation, size int64) *memoryReservation {
	b.mu.Lock()
	sizes := maps.Clone(b.taken)
	b.mu.Unlock()
	sizes[growing] = size
	byHolder := map[string]int64{}
	for m, size := range sizes {
		byHolder[m.holder] += size
	}
	largest := growing
	for m, size := range sizes {
		if m.cancel != nil && cmp.Or(byHolder[m.holder]-byHolder[largest.holder], size-sizes[largest]) > 0 {
			largest = m
		}
	}
	return largest
}

// memoryReservation is the room for one call's replies. The call keeps it until it ends.
type memoryReservation struct {
	limiter   *limiter
	holder    string
	cancel    context.CancelFunc // stops the call; nil for a change, which must not be cut off halfway
	isStopped atomic.Bool        // to make way for a smaller call
	released  chan struct{}
	size      atomic.Int64
}

func (l *limiter) reserveMemory(holder string) *memoryReservation {
	return &memoryReservation{limiter: l, holder: holder, released: make(chan struct{})}
}

// grow makes room for more bytes, or says why it cannot. It waits only for a stopped call to end.
func (m *memoryReservation) grow(ctx context.Context, amount int64) error {
	size := m.size.Add(amount)
	m.limiter.replyBytes.Add(amount)
	if size > maxReplyBytesInCall {
		return errCallTooLarge
	}
	for size > smallReplyBytes && !m.limiter.replies.take(m, size) {
		if ctx.Err() != nil { // A call that is ending pushes nobody out.
			return errNoRoom
		}
		largest := m.limiter.replies.largest(m, size)
		if largest.cancel == nil {
			return errNoRoom
		}
		largest.isStopped.Store(true)
		largest.cancel()
		select {
		case <-largest.released:
		case <-ctx.Done():
			return errNoRoom
		}
	}
	return nil
}

// waitForRoom takes memory in advance, for a call that starts again. It returns false if ctx leaves no time.
func (m *memoryReservation) waitForRoom(ctx context.Context, size int64) bool {
	for size > 0 && !m.limiter.replies.take(m, size) {
		if !sleepWithinDeadline(ctx, restartPause) {
			return false
		}
	}
	return true
}

// release is called once, after the call's last request has ended.
func (m *memoryReservation) release() {
	m.limiter.replyBytes.Add(-m.size.Load())
	m.limiter.replies.giveBack(m)
	close(m.released)
}

// countedReader grows a reservation by what it reads.
type countedReader struct {
	ctx    context.Context
	body   io.Reader
	memory *memoryReservation
}

func (r countedReader) Read(buffer []byte) (int, error) {
	n, err := r.body.Read(buffer)
	amount := max(n, bytesPerValue*bytes.Count(buffer[:n], []byte(",")))
	return n, cmp.Or(r.memory.grow(r.ctx, int64(amount)), err)
}

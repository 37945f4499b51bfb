// Limits on what is in use at once, calls and requests, and each caller's share of them.

package main

import (
	"net/http"
	"sync"
	"sync/atomic"
	"time"
)

const (
	maxMessageBytes  = 1 << 20
	maxCallsInFlight = 1024
	maxBytesInFlight = 96 << 20 // of requests and our answers; limit_replies.go bounds the replies of services

	// What a caller may still hold when the server is 75% full.
	smallShareOfCalls = 32
	smallShareOfBytes = 4 << 20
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
	sizeClasses   []sizeClass
	replyBytes    atomic.Int64 // that calls hold now, for the metrics

	mu sync.Mutex // guards windows
	// windows counts each caller's recent calls, for the rate limit. There is one cache for each partner, because a
	// partner can make up any number of subjects, and would otherwise evict the counts of other callers.
	windows map[string]*rateCounter
}

func newLimiter() *limiter {
	return &limiter{
		calls:       newSharedPool(maxCallsInFlight, smallShareOfCalls),
		memory:      newSharedPool(maxBytesInFlight, smallShareOfBytes),
		sizeClasses: newSizeClasses(),
		windows:     map[string]*rateCounter{},
	}
}

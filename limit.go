// Limits on what is in use at once, calls and memory, and each caller's share of them.

package main

import (
	"bytes"
	"errors"
	"io"
	"net/http"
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
	maxAnnouncedBytes = 64 << 10
	usualBodyBytes    = 8 << 10 // about a page of ten records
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

func newPool(size, smallShare int64) *sharedPool {
	return &sharedPool{size: size, smallShare: smallShare, held: map[string]int64{}}
}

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

// memoryReservation is what one piece of work takes from a pool, bit by bit, and gives back at its end.
type memoryReservation struct {
	pool   *sharedPool
	party  string
	amount atomic.Int64
}

// grow takes more from the pool. It always succeeds for a nil reservation.
func (h *memoryReservation) grow(amount int64) bool {
	if h == nil {
		return true
	}
	if !h.pool.take(h.party, amount) {
		return false
	}
	h.amount.Add(amount)
	return true
}

func (h *memoryReservation) release() { h.pool.giveBack(h.party, h.amount.Swap(0)) }

var (
	errTooLarge = errors.New("over the size limit")
	errNoMemory = errors.New("over the memory budget")
)

// readAll reads a body of at most limit bytes, and takes each piece of memory from the reservation
// before it uses it. length is what the sender announced, or negative.
func (h *memoryReservation) readAll(body io.Reader, length, limit int64) ([]byte, error) {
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
func (h *memoryReservation) growForValues(body []byte) error {
	extra := bytesPerValue*bytes.Count(body, []byte(",")) - len(body)
	if extra > 0 && !h.grow(int64(extra)) {
		return errNoMemory
	}
	return nil
}

func tooBusy(what string) *httpRefusal {
	message := "the server is at its limit of " + what + ", or you hold your share; try again in a second"
	return &httpRefusal{status: http.StatusServiceUnavailable, retryAfter: time.Second, message: message}
}

// limiter keeps one caller from using up what the others need.
type limiter struct {
	calls, memory *sharedPool

	mu sync.Mutex // guards windows
	// windows counts each caller's recent calls, for the rate limit. There is one cache for each partner, because a
	// partner can make up any number of subjects, and would otherwise evict the counts of other callers.
	windows map[string]*rateCounter
}

func newLimiter() *limiter {
	return &limiter{
		calls:   newPool(maxCallsInFlight, callsForEach),
		memory:  newPool(maxBytesInFlight, bytesForEach),
		windows: map[string]*rateCounter{},
	}
}

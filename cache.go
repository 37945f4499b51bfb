// The cache, which is the only memory that the server keeps between requests.

package main

import (
	"context"
	"errors"
	"maps"
	"sync"
	"time"
)

const (
	maxCacheEntries = 10_000
	// After a failed renewal, the value still in hand serves this long before the next attempt.
	renewalPause = 10 * time.Second
	// A slow renewal holds callers up for this long, and then they use the value in hand.
	renewalWait = time.Second
	// A value overdue by more, as on an idle replica, is used only once its renewal has failed.
	maxOverdue = 5 * time.Minute
)

// cache is the one kind of memory that the server has: bounded in entries, and each entry in time.
type cache[K comparable, V any] struct {
	limit int

	mu      sync.Mutex // guards the fields below
	entries map[K]cacheEntry[V]
	flights map[K]*pendingFetch[V]
	added   int // since entries was last copied
}

// cacheEntry is a value or a remembered failure. With no expiry it is not kept at all.
type cacheEntry[V any] struct {
	value  V
	err    error
	renew  time.Time // when load fetches a successor; zero for not before the expiry
	expiry time.Time
	final  bool // the failure ends the value in hand, which would otherwise go on serving
}

type pendingFetch[V any] struct {
	started time.Time
	done    chan struct{}
	result  cacheEntry[V]
}

func newCache[K comparable, V any](limit int) *cache[K, V] {
	return &cache[K, V]{limit: limit, entries: map[K]cacheEntry[V]{}, flights: map[K]*pendingFetch[V]{}}
}

func (c *cache[K, V]) get(key K) (V, bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	entry, found := c.lookup(key)
	return entry.value, found
}

func (c *cache[K, V]) put(key K, value V, expiry time.Time) {
	c.change(key, func(cacheEntry[V]) cacheEntry[V] { return cacheEntry[V]{value: value, expiry: expiry} })
}

func (c *cache[K, V]) forget(key K) {
	c.change(key, func(cacheEntry[V]) cacheEntry[V] { return cacheEntry[V]{} })
}

// change replaces an entry in one step. It passes the zero entry if there is none.
func (c *cache[K, V]) change(key K, next func(cacheEntry[V]) cacheEntry[V]) {
	c.mu.Lock()
	defer c.mu.Unlock()
	entry, _ := c.lookup(key)
	c.store(key, next(entry))
}

// load returns the cached value or fetches it. There is one fetch in flight for a key, and it
// outlives a caller that hangs up, since others may be waiting. A value that is due for renewal
// serves until it expires if the renewal fails. fetch must bound its own time.
func (c *cache[K, V]) load(ctx context.Context, key K, fetch func(context.Context) cacheEntry[V]) (V, error) {
	c.mu.Lock()
	entry, found := c.lookup(key)
	current := c.flights[key]
	if found && (entry.renew.IsZero() || time.Now().Before(entry.renew)) {
		c.mu.Unlock()
		return entry.value, entry.err
	}
	if current == nil {
		current = &pendingFetch[V]{done: make(chan struct{}), started: time.Now()}
		c.flights[key] = current
		go c.runFetch(context.WithoutCancel(ctx), key, current, fetch)
	}
	c.mu.Unlock()
	var impatient <-chan time.Time
	if found && time.Since(entry.renew) < maxOverdue {
		impatient = time.After(renewalWait - time.Since(current.started))
	}
	select {
	case <-impatient:
		return entry.value, nil
	case <-current.done:
		return current.result.value, current.result.err
	case <-ctx.Done():
		var none V
		return none, ctx.Err()
	}
}

func (c *cache[K, V]) runFetch(ctx context.Context, key K, f *pendingFetch[V], fetch func(context.Context) cacheEntry[V]) {
	defer func() {
		if recover() != nil { // No request's goroutine is above this one to survive it.
			f.result = cacheEntry[V]{err: errors.New("internal error while fetching")}
		}
		c.mu.Lock()
		defer c.mu.Unlock()
		isPassing := f.result.err != nil && !f.result.final
		if old, found := c.lookup(key); found && isPassing {
			old.renew = time.Now().Add(max(renewalPause, time.Until(f.result.expiry)))
			f.result = old
		}
		c.store(key, f.result)
		delete(c.flights, key)
		close(f.done)
	}()
	f.result = fetch(ctx)
}

func (c *cache[K, V]) lookup(key K) (cacheEntry[V], bool) {
	entry, found := c.entries[key]
	if found && !time.Now().Before(entry.expiry) {
		delete(c.entries, key)
		return cacheEntry[V]{}, false
	}
	return entry, found
}

func (c *cache[K, V]) store(key K, entry cacheEntry[V]) {
	if !time.Now().Before(entry.expiry) {
		delete(c.entries, key)
		return
	}
	if _, replacing := c.entries[key]; !replacing {
		c.makeRoom()
	}
	c.entries[key] = entry
}

// makeRoom looks at a few entries, in the map's random order. It drops those that have expired,
// and if the cache is still full, the one that would expire first.
func (c *cache[K, V]) makeRoom() {
	const sample = 8
	var victim K
	var soonest time.Time
	seen, now := 0, time.Now()
	for key, entry := range c.entries {
		if entry.expiry.Before(now) {
			delete(c.entries, key)
		} else if soonest.IsZero() || entry.expiry.Before(soonest) {
			victim, soonest = key, entry.expiry
		}
		seen++
		if seen == sample {
			break
		}
	}
	if len(c.entries) >= c.limit {
		delete(c.entries, victim)
	}
	// A Go map goes on growing while keys come and go, though it holds no more of them.
	c.added++
	if c.added > c.limit {
		c.entries = maps.Collect(maps.All(c.entries))
		c.added = 0
	}
}

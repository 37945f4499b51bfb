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
	// After a failed renewal, the cached value is used for this long before the next attempt.
	renewalPause = 10 * time.Second
	// Callers wait this long for a slow renewal, and then use the cached value.
	renewalWait = time.Second
	// If a renewal is overdue by more than this, as on an idle replica, callers wait for its outcome.
	maxOverdue = 5 * time.Minute
)

// cache is a map with a limit on its size, whose entries expire.
type cache[K comparable, V any] struct {
	limit int

	mu      sync.Mutex // guards the fields below
	entries map[K]cacheEntry[V]
	fetches map[K]*pendingFetch[V]
	added   int // keys added since makeRoom last copied entries
}

// cacheEntry is a value or a remembered failure. An entry with no expiry is not stored.
type cacheEntry[V any] struct {
	value   V
	err     error
	renewAt time.Time // when load starts to fetch a new value; zero to wait for the expiry
	expiry  time.Time
	// replacesValue makes err replace the cached value. Otherwise that value is used until it expires.
	replacesValue bool
}

type pendingFetch[V any] struct {
	started time.Time
	done    chan struct{}
	result  cacheEntry[V]
}

func newCache[K comparable, V any](limit int) *cache[K, V] {
	return &cache[K, V]{limit: limit, entries: map[K]cacheEntry[V]{}, fetches: map[K]*pendingFetch[V]{}}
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

func (c *cache[K, V]) snapshot() map[K]cacheEntry[V] {
	c.mu.Lock()
	defer c.mu.Unlock()
	return maps.Clone(c.entries)
}

// change replaces an entry atomically. next gets the zero entry if there is none.
func (c *cache[K, V]) change(key K, next func(cacheEntry[V]) cacheEntry[V]) {
	c.mu.Lock()
	defer c.mu.Unlock()
	entry, _ := c.lookup(key)
	c.store(key, next(entry))
}

// load returns the cached value, or fetches it. Callers with the same key share one fetch, which goes on if one of
// them hangs up, so fetch must set its own timeout. If a renewal fails, the old value is used until it expires.
func (c *cache[K, V]) load(ctx context.Context, key K, fetch func(context.Context) cacheEntry[V]) (V, error) {
	c.mu.Lock()
	entry, found := c.lookup(key)
	current := c.fetches[key]
	if found && (entry.renewAt.IsZero() || time.Now().Before(entry.renewAt)) {
		c.mu.Unlock()
		return entry.value, entry.err
	}
	if current == nil {
		current = &pendingFetch[V]{done: make(chan struct{}), started: time.Now()}
		c.fetches[key] = current
		go c.runFetch(context.WithoutCancel(ctx), key, current, fetch)
	}
	c.mu.Unlock()
	var stopWaiting <-chan time.Time
	if found && time.Since(entry.renewAt) < maxOverdue {
		stopWaiting = time.After(renewalWait - time.Since(current.started))
	}
	select {
	case <-stopWaiting:
		return entry.value, nil
	case <-current.done:
		return current.result.value, current.result.err
	case <-ctx.Done():
		var none V
		return none, ctx.Err()
	}
}

func (c *cache[K, V]) runFetch(
	ctx context.Context, key K, f *pendingFetch[V], fetch func(context.Context) cacheEntry[V],
) {
	defer func() {
		if recover() != nil { // A panic on this goroutine would end the whole process.
			f.result = cacheEntry[V]{err: errors.New("internal error while fetching")}
		}
		c.mu.Lock()
		defer c.mu.Unlock()
		isTemporary := f.result.err != nil && !f.result.replacesValue
		if old, found := c.lookup(key); found && isTemporary {
			old.renewAt = time.Now().Add(max(renewalPause, time.Until(f.result.expiry)))
			f.result = old
		}
		c.store(key, f.result)
		delete(c.fetches, key)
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
	// A Go map keeps growing while keys are added and deleted, so it is copied now and then.
	c.added++
	if c.added > c.limit {
		c.entries = maps.Collect(maps.All(c.entries))
		c.added = 0
	}
}

// The limit on how many requests strangers can make us send to the identity provider.

package main

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"
)

const (
	maxWaitingAtOnce = 8
	maxAskingAtOnce  = 8
	provenFor        = 24 * time.Hour
	maxWaitForTurn   = 2 * time.Second
)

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
	failuresOfSource  = burstLimit{5, time.Second}
	failuresOfAddress = burstLimit{15, time.Second / 2}
	failuresOfAll     = burstLimit{30, time.Second / 5}
	// Waiting for a turn gets a real attempt through after a burst. It is no way round the budget.
	vainWaitsOfAddress = burstLimit{4, 10 * time.Second}
)

func newFailureBudget() *failureBudget {
	return &failureBudget{
		pacer: newPacer(), proven: newCache[string, bool](maxCacheEntries),
		waiting: make(chan struct{}, maxWaitingAtOnce), asking: make(chan struct{}, maxAskingAtOnce),
	}
}

func (b *failureBudget) allowsAll(limits map[string]burstLimit) bool {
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
	limits := map[string]burstLimit{"source " + source: failuresOfSource}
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
func (b *failureBudget) takeTurn(ctx context.Context, limits map[string]burstLimit) (prepaid []string, hasTurn bool) {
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
func (b *failureBudget) prepay(limits map[string]burstLimit) (prepaid []string, allowed bool) {
	b.paying.Lock()
	defer b.paying.Unlock()
	if !b.allowsAll(limits) {
		return nil, false
	}
	for key, limit := range limits {
		if !b.allows(key, burstLimit{(limit.burst + 1) / 2, limit.interval}) {
			b.count(key, limit, 1)
			prepaid = append(prepaid, key)
		}
	}
	return prepaid, true
}

func (b *failureBudget) waitForTurn(
	ctx context.Context, address string, limits map[string]burstLimit,
) ([]string, bool) {
	if !b.allows("waits "+address, vainWaitsOfAddress) {
		return nil, false
	}
	select {
	case b.waiting <- struct{}{}:
		defer func() { <-b.waiting }()
	default:
		return nil, false
	}
	for started := time.Now(); time.Since(started) < maxWaitForTurn && sleepWithinDeadline(ctx, maxWaitForTurn/20); {
		if prepaid, hasTurn := b.takeTurn(ctx, limits); hasTurn {
			return prepaid, true
		}
	}
	return nil, false
}

// The limit on how many requests strangers can make us send to the identity provider.

package main

import (
	"errors"
	"time"
)

const (
	maxAttemptsAtOnce = 400 // and half as many for one sender
	provenFor         = 24 * time.Hour
)

var (
	// This is generous, since a whole office may share an address, and all its tokens may expire over a weekend.
	refusalsOfSender = rateLimit{300, recoveryTime}
	refusalsOfAll    = rateLimit{600, recoveryTime}
	// A failure of the provider counts against no sender. This limit only keeps us from flooding one that is down.
	outagesOfAll = rateLimit{50, minOutageMemory}

	errTooManyFailures = errors.New("too many attempts have failed just now; try again in a few seconds")
)

// failureBudget bounds the requests that strangers can make us send to the provider. Only the provider can tell
// a made-up code or token from a real one, so we ask it, and count the attempts that it refuses.
type failureBudget struct {
	failures *rateCounter
	attempts *sharedPool          // those under way, which cannot be counted as failures yet
	proven   *cache[string, bool] // sources that the provider has accepted lately
}

func newFailureBudget() *failureBudget {
	return &failureBudget{
		failures: newRateCounter(), attempts: newSharedPool(maxAttemptsAtOnce, 1),
		proven: newCache[string, bool](maxCacheEntries),
	}
}

// try runs ask, or else fails at once because too many attempts have failed or are under way. source is the most
// exact name that there is for the sender. A source that has succeeded before is counted by itself, so that a
// flood from others does not shut it out.
func (b *failureBudget) try(address, source string, ask func() providerBlame) error {
	sender := "source " + source
	if isProven, _ := b.proven.get(source); !isProven {
		sender = "address " + address
		if refusalsOfAll.isUsedUp(b.failures, "all") || outagesOfAll.isUsedUp(b.failures, "outages") {
			return errTooManyFailures
		}
	}
	if refusalsOfSender.isUsedUp(b.failures, sender) || !b.attempts.take(sender, 1) {
		return errTooManyFailures
	}
	defer b.attempts.giveBack(sender, 1)
	switch ask() {
	case blameNobody:
		b.proven.put(source, true, time.Now().Add(provenFor))
	case blameToken:
		refusalsOfSender.count(b.failures, sender)
		refusalsOfAll.count(b.failures, "all")
	default:
		outagesOfAll.count(b.failures, "outages")
	}
	return nil
}

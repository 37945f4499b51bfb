// Tests of the limit on strangers' requests to the identity provider.

package main

import (
	"fmt"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"
)

// attemptsFrom tries one after another from an address, each with a new source, and counts those that were let through.
func (b *failureBudget) attemptsFrom(address string, times int, outcome providerBlame) (asked int) {
	for i := range times {
		_ = b.try(address, fmt.Sprint(address, outcome, i), func() providerBlame { asked++; return outcome })
	}
	return asked
}

func TestFailureBudget(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		budget := newFailureBudget()
		regular := func(outcome providerBlame) error {
			return budget.try("a", "regular", func() providerBlame { return outcome })
		}
		equal(t, "a first success", regular(blameNobody), nil)
		equal(t, "successes", budget.attemptsFrom("a", 1000, blameNobody), 1000)
		equal(t, "refusals of one address", budget.attemptsFrom("a", 1000, blameToken), 300)
		equal(t, "of another", budget.attemptsFrom("b", 200, blameToken), 200)
		equal(t, "of everyone", budget.attemptsFrom("c", 1000, blameToken), 100)
		for range refusalsOfSender.calls {
			equal(t, "a source that has succeeded before", regular(blameToken), nil)
		}
		equal(t, "past its own allowance", regular(blameNobody), errTooManyFailures)
		elapse(recoveryTime)
		equal(t, "ten seconds later", budget.attemptsFrom("a", 1000, blameToken), 300)
	})
}

func TestAnOutageIsChargedToNobody(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		budget := newFailureBudget()
		for range 8 {
			equal(t, "attempts in a second", budget.attemptsFrom("a", 100, blameOutage), outagesOfAll.calls)
			elapse(time.Second)
		}
		equal(t, "the address's whole allowance is left", budget.attemptsFrom("a", 300, blameToken), 300)
	})
}

func TestNobodyWaitsForTheBudget(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		budget, started := newFailureBudget(), time.Now()
		var asked atomic.Int64
		together(1000, func(i int) {
			_ = budget.try("a", fmt.Sprint(i), func() providerBlame {
				asked.Add(1)
				<-time.After(providerTimeout)
				return blameOutage
			})
		})
		equal(t, "under way at once from one address", asked.Load(), maxAttemptsAtOnce/2)
		equal(t, "the longest that anyone waited", time.Since(started), providerTimeout)
	})
}

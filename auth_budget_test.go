//go:build !nodemo

// Tests of the limit on strangers' requests to the identity provider.

package main

import (
	"context"
	"fmt"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"
)

func TestFailureBudget(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		budget := newFailureBudget()
		asked := func(times int, succeeds bool, sender func(i int) (address, source string)) (count int) {
			for i := range times {
				address, source := sender(i)
				_ = budget.try(t.Context(), address, source, func() bool { count++; return succeeds })
			}
			return count
		}
		regular := func(int) (string, string) { return "a", "regular" }
		newcomer := func(int) (string, string) { return "b", "newcomer" }
		equal(t, "successes", asked(100, true, regular), 100)
		equal(t, "failures of one source", asked(100, false, func(int) (string, string) { return "a", "stranger" }),
			5+4)
		elapse(time.Minute)
		equal(t, "of one address", asked(100, false, func(i int) (string, string) { return "a", fmt.Sprint(i) }), 15+4)
		equal(t, "from another address", asked(1, true, newcomer), 1)
		elapse(time.Minute)
		started := time.Now()
		asked(100, false, func(i int) (string, string) { return fmt.Sprint(i), fmt.Sprint(-i) })
		equal(t, "time for 100 failures from everywhere", time.Since(started), (100-30)*time.Second/5)
		asked(1, true, regular)
		equal(t, "one who has succeeded before does not wait", time.Since(started), (100-30)*time.Second/5)
		elapse(time.Second)
		equal(t, "a second later", asked(1, true, func(int) (string, string) { return "a", "late" }), 1)

		var slow atomic.Int64
		together(100, func(int) {
			_ = budget.try(t.Context(), "c", "parallel", func() bool {
				slow.Add(1)
				<-time.After(time.Millisecond)
				return false
			})
		})
		equal(t, "at once", slow.Load() <= 2*maxAskingAtOnce, true)
		equal(t, "a real attempt straight after", asked(1, true, func(int) (string, string) { return "c", "parallel" }),
			1)
	})
}

func TestAWaitForATurnEnds(t *testing.T) {
	for name, test := range map[string]struct{ patience, want time.Duration }{
		"by itself":       {time.Minute, maxWaitForTurn},
		"with its caller": {time.Second, time.Second},
	} {
		synctest.Test(t, func(t *testing.T) {
			budget, hourly := newFailureBudget(), burstLimit{1, time.Hour}
			budget.count("a", hourly, 1)
			ctx, cancel := context.WithTimeout(t.Context(), test.patience)
			defer cancel()
			started := time.Now()
			_, hasTurn := budget.waitForTurn(ctx, "a", map[string]burstLimit{"a": hourly})
			equal(t, name+": got a turn", hasTurn, false)
			equal(t, name, time.Since(started), test.want)
		})
	}
}

func TestASpentSourceDoesNotWaitInLine(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		budget := newFailureBudget()
		for range failuresOfSource.burst + vainWaitsOfAddress.burst {
			_ = budget.try(t.Context(), "a", "spent", func() bool { return false })
		}
		for range maxAskingAtOnce {
			budget.asking <- struct{}{}
		}
		time.AfterFunc(time.Minute, func() { <-budget.asking })
		equal(t, "error", budget.try(t.Context(), "a", "spent", func() bool { return true }), errTooManyFailures)
	})
}

func TestOneFailureTurnsNobodyAway(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		budget := newFailureBudget()
		_ = budget.try(t.Context(), "a", "shared", func() bool { return false })
		together(12, func(int) {
			err := budget.try(t.Context(), "a", "shared", func() bool {
				<-time.After(200 * time.Millisecond)
				return true
			})
			equal(t, "error", err, nil)
		})
	})
}

func TestOneTurnLetsOneAttemptThrough(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		budget := newFailureBudget()
		var asked atomic.Int64
		end := time.Now().Add(10 * time.Second)
		together(12, func(loop int) {
			for i := 0; time.Now().Before(end); i++ {
				_ = budget.try(t.Context(), "a", fmt.Sprint(loop, " ", i), func() bool {
					asked.Add(1)
					<-time.After(100 * time.Millisecond)
					return false
				})
				<-time.After(time.Millisecond)
			}
		})
		equal(t, fmt.Sprint(asked.Load(), " are within a burst and two a second"),
			asked.Load() <= 15+maxAskingAtOnce+20, true)
	})
}

func TestAttemptsSideBySide(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		budget := newFailureBudget()
		attempt := func(times int, succeeds bool) int64 {
			var asked atomic.Int64
			together(times, func(int) {
				_ = budget.try(t.Context(), "a", fmt.Sprint(succeeds), func() bool {
					asked.Add(1)
					<-time.After(time.Millisecond)
					return succeeds
				})
			})
			return asked.Load()
		}
		started := time.Now()
		equal(t, "successes", attempt(maxAskingAtOnce, true), maxAskingAtOnce)
		equal(t, "the time that they took", time.Since(started), time.Millisecond)
		equal(t, "a first burst of failures is bounded", attempt(100, false) <= 2*maxAskingAtOnce, true)
		elapse(failuresOfSource.interval)
		equal(t, "the next turn comes on time", budget.allows("source false", failuresOfSource), true)

		for range maxWaitingAtOnce {
			budget.waiting <- struct{}{}
		}
		_, hasTurn := budget.waitForTurn(t.Context(), "a", nil)
		equal(t, "a turn, with the line full", hasTurn, false)
	})
}

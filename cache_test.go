// Tests of the cache.

package main

import (
	"context"
	"fmt"
	"testing"
	"testing/synctest"
	"time"
)

func TestCacheIsBoundedInEntriesAndTime(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := newCache[int, int](100)
		for i := range 5000 {
			c.put(i, i, time.Now().Add(time.Minute))
		}
		equal(t, "entries", len(c.entries), 100)
		newest, _ := c.get(4999)
		equal(t, "newest", newest, 4999)
		elapse(time.Minute)
		_, found := c.get(4999)
		equal(t, "found after its expiry", found, false)
		_, err := c.load(t.Context(), 1, func(context.Context) cacheEntry[int] { panic("bug") })
		contains(t, fmt.Sprint(err), "internal error")
	})
}

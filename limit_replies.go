// The memory that calls hold in the replies of services, and waiting for it.

package main

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"io"
	"sync"
	"time"
)

const (
	maxReplyBytesInCall = 64 << 20
	// Listing a JSON value takes this much, so a reply of very many tiny values counts for more than its length.
	bytesPerValue = 24
	// A call that waits for a slot tries this often. With no queue, nobody is stuck behind another caller's calls.
	slotRetryPause = 25 * time.Millisecond
)

var (
	errNoRoom       = errors.New("no room for the reply")
	errCallTooLarge = errors.New("the call's replies are over the limit")
)

// sizeClass bounds how many calls may hold more than a given size in replies. Nobody knows a reply's size in
// advance, so a call that outgrows one class waits for a slot in the next. The calls of the last class never wait,
// so they finish and make room for the others.
type sizeClass struct {
	above int64
	slots *sharedPool
}

func newSizeClasses() []sizeClass {
	return []sizeClass{
		{128 << 10, newSharedPool(64, 4)},
		{1 << 20, newSharedPool(12, 1)},
		{8 << 20, newSharedPool(2, 1)},
	}
}

// memoryReservation is the room for one call's replies. The call keeps it until it ends.
type memoryReservation struct {
	limiter *limiter
	holder  string

	mu      sync.Mutex // guards the fields below
	size    int64
	classes int // in how many it has a slot
}

func (l *limiter) reserveMemory(holder string) *memoryReservation {
	return &memoryReservation{limiter: l, holder: holder}
}

// grow makes room for more bytes, or says why it cannot.
func (m *memoryReservation) grow(amount int64) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.size+amount > maxReplyBytesInCall {
		return errCallTooLarge
	}
	for _, class := range m.limiter.sizeClasses[m.classes:] {
		if m.size+amount <= class.above {
			break
		}
		if !class.slots.take(m.holder, 1) {
			return errNoRoom
		}
		m.classes++
	}
	m.size += amount
	m.limiter.replyBytes.Add(amount)
	return nil
}

// release is called once, after the call's last request has ended.
func (m *memoryReservation) release() {
	m.limiter.replyBytes.Add(-m.size)
	for _, class := range m.limiter.sizeClasses[:m.classes] {
		class.slots.giveBack(m.holder, 1)
	}
}

// countedReader grows a reservation by what it reads. It waits for room until the deadline of ctx, and meanwhile
// the rest of the reply stays with the service.
type countedReader struct {
	ctx    context.Context
	body   io.Reader
	memory *memoryReservation
}

func (r countedReader) Read(buffer []byte) (int, error) {
	n, err := r.body.Read(buffer)
	amount := max(n, bytesPerValue*bytes.Count(buffer[:n], []byte(",")))
	refusal := r.memory.grow(int64(amount))
	for errors.Is(refusal, errNoRoom) && sleepWithinDeadline(r.ctx, slotRetryPause) {
		refusal = r.memory.grow(int64(amount))
	}
	return n, cmp.Or(refusal, err)
}

// The queue between the log and stderr, so that logging never waits.

package main

import (
	"bytes"
	"io"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"
)

const (
	maxQueuedLogBytes = 1 << 20
	logBatchPause     = time.Millisecond // so that a busy server writes many lines at a time
	maxFlushWait      = time.Second
)

// logQueue stands between the log and stderr, which nobody may be reading. Writing to it never waits:
// a line that finds it full is dropped and counted.
type logQueue struct {
	out     io.Writer
	dropped atomic.Int64

	mu       sync.Mutex // guards the fields below
	pending  []byte
	reported int64         // how many of the dropped lines the log has mentioned
	writing  chan struct{} // closed when drain ends; nil if drain is not running
}

func (q *logQueue) Write(line []byte) (int, error) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if len(q.pending) > maxQueuedLogBytes {
		q.dropped.Add(1)
		return len(line), nil
	}
	q.pending = append(q.pending, line...)
	if q.writing == nil {
		q.writing = make(chan struct{})
		go q.drain()
	}
	return len(line), nil
}

func (q *logQueue) drain() {
	for lines := q.next(); lines != nil; lines = q.next() {
		_, _ = q.out.Write(lines) // There is nowhere to report a failure.
		time.Sleep(logBatchPause)
	}
}

// next takes the queued lines. If there are none, it returns nil and drain ends.
func (q *logQueue) next() []byte {
	q.mu.Lock()
	defer q.mu.Unlock()
	lines := bytes.NewBuffer(q.pending)
	q.pending = nil
	if dropped := q.dropped.Load(); dropped > q.reported {
		log := slog.New(slog.NewJSONHandler(lines, nil))
		log.Warn("log lines were dropped, because stderr was not read", "count", dropped-q.reported)
		q.reported = dropped
	}
	if lines.Len() == 0 {
		close(q.writing)
		q.writing = nil
	}
	return lines.Bytes()
}

// flush waits for the queue to empty, for at most maxFlushWait.
func (q *logQueue) flush() {
	q.mu.Lock()
	writing := q.writing
	q.mu.Unlock()
	if writing == nil {
		return
	}
	select {
	case <-writing:
	case <-time.After(maxFlushWait):
	}
}

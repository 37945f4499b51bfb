// The stdio transport: one message on each line, in both directions.

package main

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"errors"
	"io"
	"sync"
	"sync/atomic"
	"time"
)

const (
	maxWaitingMessages = 128 // for the client to read
	// stdioPatience is how long we wait for a client that has stopped reading, and for calls after a signal to stop.
	stdioPatience = 10 * time.Second
)

var errNotRead = errors.New("the client has stopped reading the answers on stdout")

// stdioSession is the connection to the one client that started the program.
type stdioSession struct {
	server  *mcpServer
	tools   func() *toolbox // a function, because the policy file can change
	running sync.WaitGroup

	ctx    context.Context // of every call
	giveUp context.CancelCauseFunc
	// outbox has the messages that wait to be written. A nil one only takes up a place.
	outbox  chan rawJSON
	written atomic.Int64 // how many have been

	// Only the reading loop uses these two.
	version  string // from the last initialize
	declared string // in the _meta of the last message that had one, unless initialize came after it

	mu      sync.Mutex // guards cancels
	cancels map[*rpcRequest]context.CancelFunc
}

type inputLine struct {
	data    []byte
	tooLong bool
	err     error
}

// serveStdio reads until the input or ctx ends, and then answers what it has accepted. Each call has a deadline, so
// that wait is bounded.
func (s *mcpServer) serveStdio(ctx context.Context, tools func() *toolbox, in io.Reader, out io.Writer) error {
	session := &stdioSession{
		server: s, tools: tools, version: versionWithoutHeader, outbox: make(chan rawJSON, maxWaitingMessages),
		cancels: map[*rpcRequest]context.CancelFunc{},
	}
	session.ctx, session.giveUp = context.WithCancelCause(context.WithoutCancel(ctx))
	defer session.giveUp(nil)
	defer context.AfterFunc(ctx, func() { time.AfterFunc(stdioPatience, func() { session.giveUp(nil) }) })()
	go session.write(out)
	defer close(session.outbox)

	err := session.read(ctx, in)
	session.flush() // If nobody reads, there is no need to wait for slow calls.
	session.running.Wait()
	session.flush()
	if cause := context.Cause(session.ctx); errors.Is(cause, errNotRead) && ctx.Err() == nil {
		return cause
	}
	return err
}

// read handles one line after another. It stops while the outbox is full, so a client that does not read its
// answers cannot make them pile up.
func (s *stdioSession) read(ctx context.Context, in io.Reader) error {
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	context.AfterFunc(s.ctx, stop)
	lines := make(chan inputLine)
	go readLines(ctx, in, lines)
	for {
		if len(s.outbox) == cap(s.outbox) {
			s.send(nil)
		}
		select {
		case <-ctx.Done():
			return nil
		case line := <-lines:
			if line.tooLong {
				unread := &rpcRequest{rpcPeer: s.peer()}
				s.reply(unread.errorResponse(messageTooLarge()))
			} else if len(bytes.Trim(line.data, byteOrderMark+" \t\r\n")) > 0 {
				s.handleLine(line.data)
			}
			if errors.Is(line.err, io.EOF) {
				return nil
			}
			if line.err != nil {
				return line.err
			}
		}
	}
}

// readLines sends the input line by line. It skips the rest of a line that is too long, without holding it in memory.
func readLines(ctx context.Context, in io.Reader, lines chan<- inputLine) {
	reader := bufio.NewReaderSize(in, maxMessageBytes+len("\r\n"))
	for {
		data, isPart, err := reader.ReadLine()
		line := inputLine{bytes.Clone(data), len(data) > maxMessageBytes, err}
		for isPart {
			_, isPart, line.err = reader.ReadLine()
		}
		select {
		case lines <- line:
		case <-ctx.Done():
			return
		}
		if line.err != nil {
			return
		}
	}
}

func (s *stdioSession) peer() *rpcPeer {
	return &rpcPeer{tools: s.tools(), assumedVersion: s.version, declaredBefore: s.declared, notify: s.send}
}

// handleLine answers one message or batch. Tool calls run in the background, so that a slow one delays no other.
func (s *stdioSession) handleLine(line []byte) {
	requests, isBatch := readRequests(s.peer(), line)
	s.declared = cmp.Or(requests[0].meta.get(metaVersion).text(), s.declared)
	// Register the requests before reading on, since the very next line may cancel one.
	contexts := map[*rpcRequest]context.Context{}
	for _, r := range requests {
		contexts[r] = s.track(r)
	}
	answer := func(r *rpcRequest) *rpcResponse {
		defer s.cancel(func(other *rpcRequest) bool { return other == r })
		reply := s.server.answer(contexts[r], r)
		if contexts[r].Err() != nil {
			return nil // A cancelled request gets no response.
		}
		return reply
	}
	switch r := requests[0]; {
	case isBatch:
		s.running.Go(func() { s.send(answerBatch(requests, answer)) })
	case r.method == "initialize":
		s.version = negotiateVersion(r)
		s.declared = r.meta.get(metaVersion).text()
		s.reply(answer(r))
	case r.runsTool():
		s.running.Go(func() { s.reply(answer(r)) })
	default: // The other methods answer at once, and so in the order of their requests.
		s.reply(answer(r))
	}
}

// track returns a context that notifications/cancelled can end. If r is such a notification, it acts on it.
func (s *stdioSession) track(r *rpcRequest) context.Context {
	if r.method == "notifications/cancelled" {
		id := r.params.get("requestId")
		s.cancel(func(other *rpcRequest) bool { return id != nil && bytes.Equal(other.id, id) })
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	ctx, cancel := context.WithCancel(s.ctx)
	s.cancels[r] = cancel
	return ctx
}

func (s *stdioSession) cancel(matches func(*rpcRequest) bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for r, cancel := range s.cancels {
		if matches(r) {
			cancel()
			delete(s.cancels, r)
		}
	}
}

func (s *stdioSession) reply(reply *rpcResponse) {
	if reply != nil {
		s.send(reply.appendTo(nil))
	}
}

// send puts a message in the outbox. If that is full and the client reads nothing for too long, the session ends.
func (s *stdioSession) send(message rawJSON) {
	for {
		before := s.written.Load()
		select {
		case s.outbox <- message:
			return
		case <-s.ctx.Done():
			return
		case <-time.After(stdioPatience):
			if s.written.Load() == before {
				s.giveUp(errNotRead)
			}
		}
	}
}

// flush waits until all that was sent has been written. That is so once more places have been taken than there are.
func (s *stdioSession) flush() {
	for range cap(s.outbox) + 1 {
		s.send(nil)
	}
}

func (s *stdioSession) write(out io.Writer) {
	for message := range s.outbox {
		if message == nil {
			continue
		}
		if _, err := out.Write(append(message, '\n')); err != nil {
			s.server.observer.warn("cannot write to stdout", "error", err)
		}
		s.written.Add(1)
	}
}

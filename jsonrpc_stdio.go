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
)

// stdioSession is the connection to the one client that started the program.
type stdioSession struct {
	server  *mcpServer
	tools   func() *toolbox // a function, because the policy file can change
	running sync.WaitGroup

	// Only the reading loop uses these two.
	version  string // from the last initialize
	declared string // in the _meta of the last message that had one, unless initialize came after it

	writing sync.Mutex // guards out
	out     io.Writer

	mu      sync.Mutex // guards cancels
	cancels map[*rpcRequest]context.CancelFunc
}

type inputLine struct {
	data    []byte
	tooLong bool
	err     error
}

// serveStdio reads until the input or ctx ends, then answers what it has accepted. Each call has a
// deadline, so that wait is bounded.
func (s *mcpServer) serveStdio(ctx context.Context, tools func() *toolbox, in io.Reader, out io.Writer) error {
	session := &stdioSession{
		server: s, tools: tools, version: versionWithoutHeader, out: out,
		cancels: map[*rpcRequest]context.CancelFunc{},
	}
	defer session.running.Wait()
	lines := make(chan inputLine)
	go readLines(ctx, in, lines)
	for {
		select {
		case <-ctx.Done():
			return nil
		case line := <-lines:
			if line.tooLong {
				unread := &rpcRequest{rpcPeer: session.peer()}
				session.reply(unread.errorResponse(messageTooLarge()))
			} else if len(bytes.Trim(line.data, byteOrderMark+" \t\r\n")) > 0 {
				session.handleLine(context.WithoutCancel(ctx), line.data)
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
	reader := bufio.NewReader(in)
	for {
		line := inputLine{err: bufio.ErrBufferFull}
		for errors.Is(line.err, bufio.ErrBufferFull) {
			var part []byte
			part, line.err = reader.ReadSlice('\n')
			if !line.tooLong {
				line.data = append(line.data, part...)
				line.tooLong = len(bytes.TrimRight(line.data, "\r\n")) > maxMessageBytes
			}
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
func (s *stdioSession) handleLine(ctx context.Context, line []byte) {
	requests, isBatch := readRequests(s.peer(), line)
	s.declared = cmp.Or(requests[0].meta.get(metaVersion).text(), s.declared)
	// Register the requests before reading on, since the very next line may cancel one.
	contexts := map[*rpcRequest]context.Context{}
	for _, r := range requests {
		contexts[r] = s.track(ctx, r)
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
func (s *stdioSession) track(ctx context.Context, r *rpcRequest) context.Context {
	if r.method == "notifications/cancelled" {
		id := r.params.get("requestId")
		s.cancel(func(other *rpcRequest) bool { return id != nil && bytes.Equal(other.id, id) })
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	ctx, s.cancels[r] = context.WithCancel(ctx)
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

func (s *stdioSession) send(message rawJSON) {
	if message == nil {
		return
	}
	s.writing.Lock()
	defer s.writing.Unlock()
	if _, err := s.out.Write(append(message, '\n')); err != nil {
		s.server.observer.log.Error("cannot write to stdout", "error", err)
	}
}

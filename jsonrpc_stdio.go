// The stdio transport: one message on each line, in both directions.

package main

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"io"
	"sync"
)

// stdioSession is the stdio transport: one message a line, in both directions.
type stdioSession struct {
	server  *mcpServer
	tools   func() *toolbox // under the policy now in force
	version string          // of the last handshake; only the reading loop uses it
	running sync.WaitGroup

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
				session.reply(&rpcResponse{err: messageTooLarge()})
			} else if len(bytes.Trim(line.data, byteOrderMark+" \t\r\n")) > 0 {
				session.accept(context.WithoutCancel(ctx), line.data)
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

// readLines skips the rest of a line that is too long, without holding it in memory.
func readLines(ctx context.Context, in io.Reader, lines chan<- inputLine) {
	reader := bufio.NewReader(newTextReader(in))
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

func (s *stdioSession) accept(ctx context.Context, line []byte) {
	from := &rpcPeer{tools: s.tools(), assumedVersion: s.version, notify: s.send}
	requests, isBatch := readRequests(from, line)
	// Each request can be cancelled before the next line is read.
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
		s.reply(answer(r))
	case r.runsTool():
		s.running.Go(func() { s.reply(answer(r)) })
	default: // The rest wait for nothing, so they keep their order.
		s.reply(answer(r))
	}
}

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

// What every route that this server answers has in common: CORS, JSON replies and the traffic log.

package main

import (
	"context"
	"log/slog"
	"math"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"
)

const (
	mediaJSON = "application/json"
	mediaForm = "application/x-www-form-urlencoded"
	mediaSSE  = "text/event-stream"

	// A preflight is also allowed any other headers that it asks for, since MCP lets clients add Mcp-Param-* ones.
	corsRequestHeaders = "Authorization, Content-Type, MCP-Protocol-Version, Mcp-Method, Mcp-Name"
)

// mediaType is a Content-Type without its parameters, such as charset.
func mediaType(contentType string) string {
	name, _, _ := strings.Cut(contentType, ";")
	return strings.ToLower(strings.TrimSpace(name))
}

func allowCORS(w http.ResponseWriter, r *http.Request, origin string) {
	header := w.Header()
	header.Set("Vary", "Origin")
	header.Set("Access-Control-Allow-Origin", origin)
	header.Set("Access-Control-Expose-Headers", "WWW-Authenticate, Retry-After")
	if r.Method == http.MethodOptions {
		header.Set("Access-Control-Allow-Methods", "GET, POST, OPTIONS")
		allowed := corsRequestHeaders + ", " + r.Header.Get("Access-Control-Request-Headers")
		header.Set("Access-Control-Allow-Headers", strings.TrimSuffix(allowed, ", "))
		header.Set("Access-Control-Max-Age", "600")
	}
}

// fromAnyOrigin serves a route that needs no cookie, so that clients in any web page may use it.
func fromAnyOrigin(method string, serve http.HandlerFunc) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		allowCORS(w, r, "*")
		switch {
		case r.Method == method, r.Method == http.MethodHead && method == http.MethodGet:
			serve(w, r)
		case r.Method == http.MethodOptions:
			w.WriteHeader(http.StatusNoContent)
		default:
			w.Header().Set("Allow", method+", OPTIONS")
			writeOAuthError(w, http.StatusMethodNotAllowed, "invalid_request", "use "+method)
		}
	}
}

func writeJSON(w http.ResponseWriter, status int, body rawJSON) {
	header := w.Header()
	header.Set("Content-Type", mediaJSON)
	header.Set("Content-Length", strconv.Itoa(len(body)))
	header.Set("Cache-Control", "no-store")
	w.WriteHeader(status)
	_, _ = w.Write(body)
}

// writeOAuthError writes an error in OAuth's format. Every refusal uses it that comes before a JSON-RPC id is known.
func writeOAuthError(w http.ResponseWriter, status int, code, description string) {
	writeJSON(w, status, objectOf("error", quote(code)).with("error_description", quote(description)))
}

func setRetryAfter(w http.ResponseWriter, wait time.Duration) {
	w.Header().Set("Retry-After", strconv.Itoa(int(math.Ceil(wait.Seconds()))))
}

func traceFromHeader(header http.Header) traceContext {
	return parseTrace(header.Get("Traceparent"), strings.Join(header.Values("Tracestate"), ","))
}

// logTraffic logs requests by their route, and so never a query string.
func logTraffic(log *slog.Logger, next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		recorder := &statusRecorder{w, http.StatusOK}
		started := time.Now()
		next.ServeHTTP(recorder, r)
		method := "other" // Anyone can send any text as the method, so only known ones are logged.
		if slices.Contains([]string{"GET", "HEAD", "POST", "OPTIONS", "DELETE"}, r.Method) {
			method = r.Method
		}
		log.Info("request", "method", method, "route", r.Pattern, "status", recorder.status,
			"duration_ms", time.Since(started).Milliseconds())
	})
}

type statusRecorder struct {
	http.ResponseWriter
	status int
}

func (r *statusRecorder) WriteHeader(status int) {
	r.status = status
	r.ResponseWriter.WriteHeader(status)
}

func (r *statusRecorder) Unwrap() http.ResponseWriter { return r.ResponseWriter }

// serveDocument serves public JSON that may have to be fetched first.
func serveDocument(get func(context.Context) (rawJSON, error)) http.HandlerFunc {
	return fromAnyOrigin(http.MethodGet, func(w http.ResponseWriter, r *http.Request) {
		document, err := get(r.Context())
		if err != nil {
			writeOAuthError(w, http.StatusServiceUnavailable, "temporarily_unavailable", err.Error())
			return
		}
		writeJSON(w, http.StatusOK, document)
	})
}

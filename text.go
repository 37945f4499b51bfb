package main

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"net"
	"net/url"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"
)

// Text as people save, paste and mistype it; lists of words; and URLs.

const byteOrderMark = "\uFEFF"

func readTextFile(path string) ([]byte, error) {
	data, err := os.ReadFile(path)
	return decodeText(data), err
}

// decodeText returns UTF-8 with no byte-order mark.
func decodeText(data []byte) []byte {
	if utf16Order(data) != nil {
		data, _ = io.ReadAll(newTextReader(bytes.NewReader(data))) // Reading memory cannot fail.
	}
	return bytes.TrimPrefix(data, []byte(byteOrderMark))
}

// utf16Order recognises UTF-16, which Windows PowerShell writes, by its mark or a first ASCII letter.
func utf16Order(start []byte) binary.ByteOrder {
	switch {
	case len(start) < 2:
		return nil
	case start[0] == 0xFF && start[1] == 0xFE, start[0] != 0 && start[1] == 0:
		return binary.LittleEndian
	case start[0] == 0xFE && start[1] == 0xFF, start[0] == 0 && start[1] != 0:
		return binary.BigEndian
	}
	return nil
}

func newTextReader(in io.Reader) io.Reader {
	buffered := bufio.NewReader(in)
	start, _ := buffered.Peek(2) // A shorter input is not UTF-16.
	if order := utf16Order(start); order != nil {
		return &utf16Reader{in: buffered, order: order}
	}
	return buffered
}

type utf16Reader struct {
	in      io.Reader
	order   binary.ByteOrder
	pending []byte
}

func (r *utf16Reader) Read(out []byte) (int, error) {
	if len(r.pending) == 0 {
		char, err := r.readUnit()
		if err != nil {
			return 0, io.EOF
		}
		if utf16.IsSurrogate(char) {
			low, _ := r.readUnit() // Half a pair decodes as U+FFFD.
			char = utf16.DecodeRune(char, low)
		}
		r.pending = utf8.AppendRune(nil, char)
	}
	n := copy(out, r.pending)
	r.pending = r.pending[n:]
	return n, nil
}

func (r *utf16Reader) readUnit() (rune, error) {
	var unit [2]byte
	_, err := io.ReadFull(r.in, unit[:])
	return rune(r.order.Uint16(unit[:])), err
}

// splitList takes commas, white space or both between entries.
func splitList(text string) []string {
	return strings.FieldsFunc(text, func(char rune) bool { return char == ',' || unicode.IsSpace(char) })
}

func parseSwitch(text string) (bool, error) {
	switch strings.ToLower(strings.TrimSpace(text)) {
	case "true", "t", "1", "yes", "on":
		return true, nil
	case "false", "f", "0", "no", "off", "":
		return false, nil
	}
	return false, fmt.Errorf("%.40q is neither true nor false", text)
}

// shorten cuts text to at most limit bytes, between characters, and marks the cut.
func shorten(text string, limit int) string {
	if len(text) <= limit {
		return text
	}
	return strings.ToValidUTF8(text[:limit-len("…")], "") + "…"
}

// matcher compiles its pattern on first use, since compiling them all would double the time to start.
func matcher(pattern string) func(string) bool {
	compiled := sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(pattern) })
	return func(text string) bool { return compiled().MatchString(text) }
}

var (
	isPlainID = matcher(`^[A-Za-z0-9_-]{1,128}$`)
	isEmail   = matcher(`^[^\s@<>,;"\pC]+@[^\s@<>,;"\pC.]+(\.[^\s@<>,;"\pC.]+)+$`)
	isScope   = matcher(`^[!#-\[\]-~]+$`) // RFC 6749 section 3.3
)

// withinOnePart keeps a * from reaching from a URL's host into its path, or across its path.
const withinOnePart = `[^/\\?#]*`

// wildcard compiles a pattern in which * stands for the given expression.
func wildcard(pattern, star string) *regexp.Regexp {
	return regexp.MustCompile("^" + strings.ReplaceAll(regexp.QuoteMeta(pattern), `\*`, star) + "$")
}

// nearest returns the candidate that a mistyped word most likely meant.
func nearest(word string, candidates []string) (best string) {
	word = strings.ToLower(shorten(word, 80))
	fewest := -1
	for _, candidate := range candidates {
		edits := 3 * editDistance(word, strings.ToLower(candidate))
		if strings.Contains(strings.ToLower(candidate), word) {
			edits /= 4 // "project" is nearer to "project_uid" than to "subject".
		}
		if fewest < 0 || edits < fewest {
			best, fewest = candidate, edits
		}
	}
	return best
}

func editDistance(a, b string) int {
	row := make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range len(a) {
		diagonal := row[0]
		row[0] = i + 1
		for j := range len(b) {
			if a[i] != b[j] {
				diagonal++
			}
			diagonal, row[j+1] = row[j+1], min(diagonal, row[j]+1, row[j+1]+1)
		}
	}
	return row[len(b)]
}

// endsOutsideWord also knows the escapes that end in a letter or digit: %3F, %253F, \n, \x22, \042 and \u0022.
var endsOutsideWord = matcher(`(^|\W|%(25)?[0-9a-f]{2}|\\([a-z]|x[0-9a-f]{2}|[0-7]{1,3}|u[0-9a-f]{4}))$`)

// firstNamed returns the first of some lower-case names that the text has as a whole word, in any letter case.
func firstNamed(names []string, text []byte) string {
	text = bytes.Clone(text) // bytes.ToLower would triple the size of what is not UTF-8.
	for i, char := range text {
		if 'A' <= char && char <= 'Z' {
			text[i] += 'a' - 'A'
		}
	}
	for _, name := range names {
		for before, rest, found := bytes.Cut(text, []byte(name)); found; {
			begins := endsOutsideWord(string(before[max(0, len(before)-len(`\uXXXX`)):]))
			if begins && endsOutsideWord(string(rest[:min(1, len(rest))])) {
				return name
			}
			before, rest, found = bytes.Cut(rest, []byte(name))
		}
	}
	return ""
}

// union returns list and the additions that it lacks. It leaves list as it was.
func union(list []string, additions ...string) []string {
	list = slices.Clip(list)
	for _, addition := range additions {
		if !slices.Contains(list, addition) {
			list = append(list, addition)
		}
	}
	return list
}

// intersect returns the entries of a that are in b, once each.
func intersect(a, b []string) (both []string) {
	for _, entry := range a {
		if slices.Contains(b, entry) {
			both = union(both, entry)
		}
	}
	return both
}

// except returns the entries of a that are not in b.
func except(a, b []string) []string {
	return slices.DeleteFunc(slices.Clone(a), func(entry string) bool { return slices.Contains(b, entry) })
}

func chooseOne(values []string, text string) (string, error) {
	if slices.Contains(values, text) {
		return text, nil
	}
	loose := func(text string) string {
		return strings.ToLower(strings.Join(strings.Fields(strings.ReplaceAll(text, "_", " ")), " "))
	}
	wanted := loose(text)
	matches := slices.DeleteFunc(slices.Clone(values), func(value string) bool { return loose(value) != wanted })
	if len(matches) == 1 {
		return matches[0], nil
	}
	return "", errors.New("takes one of: " + strings.Join(values, ", "))
}

func mediaType(contentType string) string {
	name, _, _ := strings.Cut(contentType, ";")
	return strings.ToLower(strings.TrimSpace(name))
}

func hostName(hostAndPort string) string {
	return strings.ToLower((&url.URL{Host: hostAndPort}).Hostname())
}

func originOf(address *url.URL) string { return address.Scheme + "://" + address.Host }

func isLoopback(host string) bool {
	return strings.EqualFold(host, "localhost") || net.ParseIP(host).IsLoopback()
}

// isSecureURL allows plain http only where it never leaves the machine.
func isSecureURL(text string) bool {
	address, err := url.Parse(text)
	if err != nil || address.Host == "" {
		return false
	}
	if address.Scheme == "http" {
		return isLoopback(address.Hostname())
	}
	return address.Scheme == "https"
}

func isWebURL(address *url.URL) bool {
	return (address.Scheme == "https" || address.Scheme == "http") && address.Hostname() != ""
}

func parseSecureURL(text string) (string, error) {
	text, err := parseURL(text)
	if err == nil && !isSecureURL(text) {
		return "", errors.New("plain http to a remote identity provider would expose tokens and keys; use https")
	}
	return text, err
}

// parseURL does not repeat a wrong value, which might hold a password.
func parseURL(text string) (string, error) {
	address, err := url.Parse(text)
	if err == nil && isWebURL(address) {
		if address.User == nil && !strings.ContainsAny(text, "?#") {
			return text, nil
		}
	}
	return "", errors.New("give a URL such as https://api.example, with no user, query or fragment")
}

// plainURL is one spelling for all that clients and people vary: the letter case of the origin, a
// default port, escapes in the path, and a final slash (RFC 3986 section 6.2).
func plainURL(text string) string {
	if address, err := url.Parse(text); err == nil && address.Host != "" {
		defaultPort := map[string]string{"http": ":80", "https": ":443"}[address.Scheme]
		address = address.ResolveReference(address) // This removes dot segments.
		address.Host = strings.TrimSuffix(strings.TrimSuffix(strings.ToLower(address.Host), defaultPort), ":")
		if !strings.Contains(strings.ToUpper(address.RawPath), "%2F") { // An escaped slash is no slash.
			address.RawPath = ""
		}
		text = address.String()
	}
	return strings.TrimSuffix(text, "/")
}

func sameURL(a, b string) bool { return a == b || plainURL(a) == plainURL(b) }

func sameOrigin(a, b string) bool {
	first, firstErr := url.Parse(plainURL(a))
	second, secondErr := url.Parse(plainURL(b))
	if firstErr != nil || secondErr != nil {
		return false
	}
	return first.Host != "" && originOf(first) == originOf(second)
}

// withoutQuery gives the resource that a client means. Some send their whole URL, options included.
func withoutQuery(address string) string {
	if end := strings.IndexAny(address, "?#"); end >= 0 {
		return address[:end]
	}
	return address
}

func containsURL(list []string, address string) bool {
	return slices.ContainsFunc(list, func(entry string) bool { return sameURL(entry, address) })
}

// pathSegment refuses dot segments even behind an escaped slash, which some gateways decode.
func pathSegment(value string) (string, error) {
	parts := strings.FieldsFunc(value, func(char rune) bool { return strings.ContainsRune(`/\;`, char) })
	if len(parts) == 0 || slices.Contains(parts, ".") || slices.Contains(parts, "..") {
		return "", errors.New(`takes a name or id, not a path with "." or ".."`)
	}
	return value, nil
}

// The values of settings that are no secret.

func parsePort(text string) (int, error) {
	port, err := strconv.Atoi(text)
	if err != nil || port < 1 || port > 65535 {
		return 0, fmt.Errorf("%q is not a port from 1 to 65535", text)
	}
	return port, nil
}

// parseResultLimit takes bytes, or thousands of them as KB.
func parseResultLimit(text string) (int, error) {
	digits, inThousands := strings.CutSuffix(strings.TrimSuffix(strings.ToLower(text), "b"), "k")
	size, err := strconv.ParseInt(strings.TrimSpace(digits), 10, 32)
	if inThousands {
		size *= 1000
	}
	if err != nil || size < 4000 || size > 1_000_000 {
		return 0, fmt.Errorf("%q is not a size from 4KB to 1000KB, such as 36KB", text)
	}
	return int(size), nil
}

func parseAddress(text string) (string, error) {
	_, port, _ := net.SplitHostPort(text)
	if _, err := parsePort(port); err != nil {
		return "", errors.New("give HOST:PORT, such as 127.0.0.1:9090")
	}
	return text, nil
}

func parseDuration(text string) (time.Duration, error) {
	duration, err := time.ParseDuration(strings.ToLower(text))
	if err != nil || duration < 0 {
		return 0, fmt.Errorf("%q is not a duration such as 30s, 5m or 720h", text)
	}
	return duration, nil
}

func parseHost(text string) (string, error) {
	if strings.ContainsAny(text, "/*") {
		return "", fmt.Errorf("%q is not a host name such as mcp.example", text)
	}
	return hostName(text), nil
}

func parseOrigin(text string) (string, error) {
	text = strings.ToLower(strings.TrimSuffix(text, "/"))
	_, host, _ := strings.Cut(text, "://")
	isOrigin := host != "" && !strings.ContainsAny(host, "/*")
	if text != "*" && !isOrigin {
		return "", fmt.Errorf("%q is not an origin such as https://app.example", text)
	}
	return text, nil
}

func parseScope(text string) (string, error) {
	if !isScope(text) {
		return "", fmt.Errorf("%q is not a scope such as read:all", text)
	}
	return text, nil
}

func parseContact(text string) (string, error) {
	if address := strings.TrimPrefix(text, "mailto:"); isEmail(address) && !strings.Contains(address, "/") {
		return "mailto:" + address, nil
	}
	if !isSecureURL(text) {
		return "", errors.New("give an email address or an https URL")
	}
	return text, nil
}

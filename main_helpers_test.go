// Assertions and small helpers for the tests of every build, with or without the demo.

package main

import (
	"cmp"
	"context"
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"encoding/binary"
	"encoding/pem"
	"flag"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"
	"unicode/utf16"
)

var update = flag.Bool("update", false, "rewrite the snapshots, transcripts and generated docs")

func mustParse(text string) rawJSON {
	value, err := parseJSON([]byte(text))
	if err != nil {
		panic(text + ": " + err.Error())
	}
	return value
}

// contains checks for each text, or for its absence if it starts with !.
func contains(t *testing.T, got string, wants ...string) {
	t.Helper()
	for _, want := range wants {
		text, absent := strings.CutPrefix(ids.Replace(want), "!")
		if strings.Contains(got, text) == absent {
			t.Errorf("want %q in: %s", want, shorten(got, 1500))
		}
	}
}

func equal[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s: got %v, want %v", what, got, want)
	}
}

func keepIf[T any](items []T, keep func(T) bool) []T {
	return slices.DeleteFunc(slices.Clone(items), func(item T) bool { return !keep(item) })
}

func allPass[T any](items []T, passes func(T) bool) bool {
	return len(keepIf(items, passes)) == len(items)
}

// nameAndField splits "name=field". A single word is both.
func nameAndField(entry string) (name, field string) {
	name, field, _ = strings.Cut(entry, "=")
	return name, cmp.Or(field, name)
}

func rfc3339(t time.Time) string { return t.Format(time.RFC3339) }

func together(n int, work func(i int)) {
	var running sync.WaitGroup
	for i := range n {
		running.Go(func() { work(i) })
	}
	running.Wait()
}

func writeFile(t *testing.T, path, content string) string {
	t.Helper()
	if !filepath.IsAbs(path) {
		path = filepath.Join(t.TempDir(), path)
	}
	if err := os.WriteFile(path, []byte(ids.Replace(content)), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func readFile(t testing.TB, path string) string {
	t.Helper()
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

func matchesFile(t *testing.T, path, got string) {
	t.Helper()
	if *update {
		if err := os.WriteFile(path, []byte(got), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	if readFile(t, path) != got {
		t.Errorf("%s is out of date; run go test -update and review the difference", path)
	}
}

type lockedBuffer struct {
	mu   sync.Mutex
	text strings.Builder
}

func (b *lockedBuffer) Write(data []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.Write(data)
}

func (b *lockedBuffer) String() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.String()
}

// elapse moves the fake clock.
func elapse(d time.Duration) {
	<-time.After(d)
	synctest.Wait()
}

func rpcLine(id int, method, params string) string {
	return fmt.Sprintf(`{"jsonrpc":"2.0","id":%d,"method":%q,"params":%s}`, id, method, ids.Replace(params))
}

func callParams(tool, arguments string) string {
	return fmt.Sprintf(`{"name":%q,"arguments":%s}`, tool, arguments)
}

func column(list rawJSON, path ...string) string {
	values := " "
	for entry := range list.elements() {
		values += entry.get(path...).text() + " "
	}
	return values
}

func runProgram(ctx context.Context, stdin string, environ []string, args ...string) (stdout string, err error) {
	var out strings.Builder
	err = run(ctx, processInputs{args, environ, strings.NewReader(stdin), &out, io.Discard})
	return out.String(), err
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

const partnerSecret = "fictional-partner-secret-0123456789"

// serverWith is a server that has no services to call, or reaches them through transport.
func serverWith(transport http.RoundTripper, values map[string]string) *server {
	cfg := newConfig(&givenSettings{values: values})
	return must(newServer(cfg, newObserver(cfg, io.Discard), transport))
}

var testKey = sync.OnceValue(func() *rsa.PrivateKey { return must(rsa.GenerateKey(rand.Reader, 2048)) })

func testKeyPEM() string {
	return string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY",
		Bytes: must(x509.MarshalPKCS8PrivateKey(testKey()))}))
}

// savedForms is one text as different editors and shells save it.
func savedForms(text string) map[string]string {
	in16 := func(order binary.AppendByteOrder, text string) string {
		var data []byte
		for _, unit := range utf16.Encode([]rune(text)) {
			data = order.AppendUint16(data, unit)
		}
		return string(data)
	}
	windows := strings.ReplaceAll(text, "\n", "\r\n")
	return map[string]string{
		"plain": text, "BOM and CRLF": byteOrderMark + windows,
		"UTF-16LE": in16(binary.LittleEndian, byteOrderMark+windows),
		"UTF-16BE": in16(binary.BigEndian, byteOrderMark+text), "UTF-16 with no mark": in16(binary.LittleEndian, text),
	}
}

func configOf(t *testing.T, args []string, environ ...string) *config {
	t.Helper()
	given, err := readSettings(args, environ)
	if err != nil {
		t.Fatal(err)
	}
	return newConfig(given)
}

var generatedPart = regexp.MustCompile(`(?s)<!-- generated -->.*<!-- end -->`)

func matchesGeneratedPart(t *testing.T, path, part string) {
	t.Helper()
	page := readFile(t, path)
	equal(t, path+" has a generated part", generatedPart.MatchString(page), true)
	matchesFile(t, path, generatedPart.ReplaceAllLiteralString(page, "<!-- generated -->\n"+part+"<!-- end -->"))
}

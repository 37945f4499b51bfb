package main

import (
	"cmp"
	"context"
	"errors"
	"io"
	"log/slog"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"syscall"
	"time"
	"unicode"

	"github.com/golang-jwt/jwt/v5"
)

const (
	maxRedirectURIs        = 10
	maxClientURLBytes      = 512
	maxClientNameBytes     = 80
	maxClientDocumentBytes = 16 << 10
	maxClientDocuments     = 256
	maxDocumentFetches     = 32 // at once
	maxAssertionLifetime   = 10 * time.Minute
)

var (
	loopbackPort = regexp.MustCompile(`^(http://(?:localhost|127\.0\.0\.1|\[::1\])):\d+($|[/?])`)
	cacheMaxAge  = regexp.MustCompile(`max-age=(\d{1,9})`)
	// browserSchemes are run or read by the browser itself, and so are no application's own.
	browserSchemes = strings.Fields("javascript vbscript data file filesystem blob about view-source intent ftp ws wss mailto")
	// reservedRanges look public to net/netip but are not, or can lead to an address that is not.
	reservedRanges = strings.Fields("0.0.0.0/8 100.64.0.0/10 192.0.0.0/24 192.0.2.0/24 192.88.99.0/24 198.18.0.0/15 198.51.100.0/24 " +
		"203.0.113.0/24 240.0.0.0/4 168.63.129.16/32 ::/3 2001::/23 2001:db8::/32 2002::/16 3fff::/20 4000::/2 8000::/1")
)

type oauthClient struct {
	ref          string // short and stable: the document's URL, or a hash of the sealed id
	name         string
	publisher    string // the host of its metadata document
	redirectURIs []string
	document     rawJSON // nil for a registered client
}

// clientDirectory knows clients with nothing stored: an id is either sealed by us, or a URL.
type clientDirectory struct {
	config    *config
	ring      keyRing
	log       *slog.Logger
	transport http.RoundTripper
	documents *cache[string, rawJSON]
	fetches   atomic.Int64
}

func newClientDirectory(cfg *config, ring keyRing, log *slog.Logger) *clientDirectory {
	// Strangers choose these URLs. The address is checked as it is dialled, after DNS has had its
	// say, and there is no proxy to dial in our place.
	dialer := &net.Dialer{Control: func(_, address string, _ syscall.RawConn) error {
		if target, err := netip.ParseAddrPort(address); err != nil || !isPublicAddress(target.Addr()) {
			return errors.New("not a public address")
		}
		return nil
	}}
	transport := &http.Transport{
		DialContext: dialer.DialContext, DisableKeepAlives: true,
		TLSHandshakeTimeout: providerTimeout, MaxResponseHeaderBytes: maxClientDocumentBytes,
	}
	return &clientDirectory{config: cfg, ring: ring, log: log, transport: transport, documents: newCache[string, rawJSON](maxClientDocuments)}
}

func isPublicAddress(address netip.Addr) bool {
	address = address.Unmap().WithZone("")
	return address.IsGlobalUnicast() && !address.IsPrivate() &&
		!slices.ContainsFunc(reservedRanges, func(reserved string) bool { return netip.MustParsePrefix(reserved).Contains(address) })
}

// register is RFC 7591. Every client is public, and gets the grants that we have, whatever it asks.
func (d *clientDirectory) register(r *http.Request) (rawJSON, *oauthError) {
	body, readErr := io.ReadAll(r.Body)
	metadata, _ := parseJSON(decodeText(body)) // What is not JSON is not an object either.
	if readErr != nil || metadata.kind() != kindObject {
		return nil, &oauthError{"invalid_client_metadata", "send a JSON object of at most 64 KiB"}
	}
	client := readClient(metadata)
	if count := len(client.redirectURIs); count > maxRedirectURIs || !slices.ContainsFunc(client.redirectURIs, d.allows) ||
		slices.ContainsFunc(client.redirectURIs, func(uri string) bool { return !isRedirectURI(uri) }) {
		return nil, &oauthError{"invalid_redirect_uri", "give 1 to 10 redirect_uris that this server allows: https, http on loopback, or an application's own scheme, with no fragment"}
	}
	uris := strings.Join(client.redirectURIs, " ")
	answer := objectOf("client_id", quote(d.ring.seal(sealedClient, time.Time{}, &client.name, &uris))).with("client_id_issued_at", encode(time.Now().Unix()))
	answer = answer.with("client_name", quote(client.name)).with("redirect_uris", encode(client.redirectURIs))
	return answer.merged(rawJSON(`{"token_endpoint_auth_method":"none","grant_types":["authorization_code","refresh_token"],"response_types":["code"]}`)), nil
}

// readClient drops from the name what could hide or reorder the text around it on the page.
func readClient(metadata rawJSON) *oauthClient {
	words := strings.FieldsFunc(metadata.get("client_name").text(), func(char rune) bool { return char == ' ' || !unicode.IsPrint(char) })
	name := cmp.Or(shorten(strings.Join(words, " "), maxClientNameBytes), "an unnamed application")
	return &oauthClient{name: name, redirectURIs: metadata.get("redirect_uris").texts()}
}

// isRedirectURI takes only plain ASCII, so that the page shows the host that the browser will visit.
func isRedirectURI(uri string) bool {
	address, err := url.Parse(uri)
	isOdd := func(char rune) bool { return char <= ' ' || char > '~' || char == '#' || char == '\\' }
	if err != nil || len(uri) > maxClientURLBytes || strings.ContainsFunc(uri+address.Host, isOdd) || address.User != nil {
		return false
	}
	return isSecureURL(uri) || address.Scheme != "" && !strings.HasPrefix(address.Scheme, "http") && !slices.Contains(browserSchemes, address.Scheme)
}

func withoutLoopbackPort(uri string) string { return loopbackPort.ReplaceAllString(uri, "$1$2") }

func parseRedirectPattern(text string) (*regexp.Regexp, error) {
	if !strings.Contains(text, ":") {
		return nil, errors.New("give whole URIs, such as https://app.example/callback")
	}
	return wildcard(withoutLoopbackPort(strings.Replace(text, ":*/", ":1/", 1)), withinOnePart), nil
}

func (d *clientDirectory) allows(uri string) bool {
	matches := func(pattern *regexp.Regexp) bool { return pattern.MatchString(withoutLoopbackPort(uri)) }
	return isRedirectURI(uri) && (d.config.allowedRedirects == nil || slices.ContainsFunc(d.config.allowedRedirects, matches))
}

// redirectFor matches exactly, but for the port on loopback (RFC 8252 section 7.3).
func (d *clientDirectory) redirectFor(client *oauthClient, asked string) (string, *oauthError) {
	if asked == "" && len(client.redirectURIs) == 1 {
		asked = client.redirectURIs[0]
	}
	if !slices.ContainsFunc(client.redirectURIs, func(uri string) bool { return withoutLoopbackPort(uri) == withoutLoopbackPort(asked) }) {
		return "", &oauthError{"invalid_request", "redirect_uri is not one that the application registered"}
	}
	if !d.allows(asked) {
		return "", &oauthError{"invalid_request", "this server does not allow that redirect_uri"}
	}
	return asked, nil
}

func (d *clientDirectory) find(ctx context.Context, id string) (*oauthClient, *oauthError) {
	var name, uris string
	if _, valid := d.ring.open(sealedClient, id, &name, &uris); valid {
		return &oauthClient{ref: "dcr:" + hashOf(id)[:16], name: name, redirectURIs: strings.Fields(uris)}, nil
	}
	document := d.config.pinnedClients[id]
	if document == nil {
		var err *oauthError
		if document, err = d.fetch(ctx, id); err != nil {
			return nil, err
		}
	}
	client := readClient(document)
	if document.get("client_id").text() != id || document.get("client_name") == nil || client.redirectURIs == nil {
		return nil, &oauthError{"invalid_client", "the client's metadata document needs its own URL as client_id, a client_name and redirect_uris"}
	}
	client.ref, client.publisher, client.document = id, strings.Split(id, "/")[2], document
	return client, nil
}

func isDocumentURL(text string) bool {
	address, err := url.Parse(text)
	if err != nil || !strings.HasPrefix(text, "https://") || !isRedirectURI(text) {
		return false
	}
	_, err = pathSegment(address.Path) // There is a path, and it has no dot segments.
	return err == nil
}

// fetch gets a client's document or keys. The last good copy outlasts a failure, such as the bot
// protection in front of some well-known clients.
func (d *clientDirectory) fetch(ctx context.Context, address string) (rawJSON, *oauthError) {
	if !isDocumentURL(address) {
		return nil, &oauthError{"invalid_client", "the client is unknown; it should register again, or use the https URL of its metadata document"}
	}
	document, err := d.documents.load(ctx, address, func(ctx context.Context) cached[rawJSON] {
		defer d.fetches.Add(-1)
		if d.fetches.Add(1) > maxDocumentFetches {
			return cached[rawJSON]{err: errors.New("too many fetches at once")}
		}
		ctx, cancel := context.WithTimeout(ctx, providerTimeout)
		defer cancel()
		document, header, err := getDocument(ctx, d.transport, "the client's site", address, maxClientDocumentBytes)
		if err == nil && document.get("client_id") == nil && document.get("keys") == nil {
			err = errors.New("the answer is some other JSON")
		}
		if err != nil {
			d.log.Warn("cannot fetch a client's metadata document; issuer.pinned_clients can stand in", "host", strings.Split(address, "/")[2], "error", loggable(err))
			return cached[rawJSON]{err: err, expiry: time.Now().Add(renewalPause)}
		}
		seconds, _ := strconv.Atoi(strings.TrimPrefix(cacheMaxAge.FindString(header.Get("Cache-Control")), "max-age=")) // None is zero.
		fresh := min(max(time.Duration(seconds)*time.Second, time.Minute), time.Hour)
		return cached[rawJSON]{value: document, renew: time.Now().Add(fresh), expiry: time.Now().Add(keepThroughOutage)}
	})
	if err != nil {
		return nil, &oauthError{"temporarily_unavailable", "the client's metadata document could not be fetched; it must be JSON of at most 16 KiB, at a public https address with no redirect"}
	}
	return document, nil
}

// authenticate finds the client of a parsed form. A client that offers "none" is public and relies
// on PKCE, but an assertion that is sent is always checked.
func (d *clientDirectory) authenticate(r *http.Request) (*oauthClient, *oauthError) {
	assertion, claims := r.PostForm.Get("client_assertion"), jwt.RegisteredClaims{}
	_, _, _ = jwt.NewParser().ParseUnverified(assertion, &claims) // only to learn which client's keys to try
	basicUser, _, _ := r.BasicAuth()
	basicUser, _ = url.QueryUnescape(basicUser)
	client, err := d.find(r.Context(), cmp.Or(r.PostForm.Get("client_id"), basicUser, claims.Subject))
	if err != nil {
		return nil, err
	}
	methods := append(client.document.get("token_endpoint_auth_methods_supported").texts(), cmp.Or(client.document.get("token_endpoint_auth_method").text(), "none"))
	if assertion == "" && slices.Contains(methods, "none") {
		return client, nil
	}
	keys := client.document.get("jwks")
	if address := client.document.get("jwks_uri").text(); address != "" {
		if keys, err = d.fetch(r.Context(), address); err != nil {
			return nil, err
		}
	}
	origin := d.config.origin()
	_, failure := jwt.ParseWithClaims(assertion, &claims, func(token *jwt.Token) (any, error) {
		keyID, _ := token.Header["kid"].(string)
		return parseKeySet(keys).matching(keyID, token.Method.Alg()), nil
	}, jwt.WithValidMethods(publicKeyMethods), jwt.WithIssuer(client.ref), jwt.WithSubject(client.ref),
		jwt.WithAudience(origin, origin+"/token", origin+r.URL.Path), jwt.WithExpirationRequired(), jwt.WithLeeway(clockLeeway))
	if failure != nil || r.PostForm.Get("client_assertion_type") != jwtAssertionType || time.Until(claims.ExpiresAt.Time) > maxAssertionLifetime {
		return nil, &oauthError{"invalid_client", "this client needs a private_key_jwt assertion for this server, signed with its published key and lasting at most ten minutes"}
	}
	return client, nil
}

// parsePinnedClients reads a file with one metadata document, or a list of them.
func parsePinnedClients(path string) (map[string]rawJSON, error) {
	data, err := readTextFile(path)
	if err != nil {
		return nil, err
	}
	documents, _ := parseJSON(data) // What is not JSON has no client_id either.
	if documents.kind() != kindArray {
		documents = arrayOf(encode(documents))
	}
	pinned := map[string]rawJSON{}
	for document := range documents.elements() {
		if !isDocumentURL(document.get("client_id").text()) {
			return nil, errors.New("give a JSON list of metadata documents, each with its https URL as client_id")
		}
		pinned[document.get("client_id").text()] = document
	}
	return pinned, nil
}

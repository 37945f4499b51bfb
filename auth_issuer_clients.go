//go:build !minimal

// Who an OAuth client is in issuer mode: registration, metadata documents and redirect URIs.

package main

import (
	"cmp"
	"context"
	"errors"
	"io"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"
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
	errDocumentGone = errors.New("the document is gone")
	loopbackPort    = regexp.MustCompile(`^(http://(?:localhost|127\.0\.0\.1|\[::1\])):\d+($|[/?])`)
	cacheMaxAge     = regexp.MustCompile(`max-age=(\d{1,9})`)
	// browserSchemes are handled by the browser itself, so they cannot be an application's redirect URI.
	browserSchemes = strings.Fields("javascript vbscript data file filesystem blob about view-source intent " +
		"ftp ws wss mailto")
	// reservedRanges look public to net/netip but are not, or can lead to an address that is not.
	reservedRanges = strings.Fields("0.0.0.0/8 100.64.0.0/10 192.0.0.0/24 192.0.2.0/24 192.88.99.0/24 " +
		"198.18.0.0/15 198.51.100.0/24 203.0.113.0/24 240.0.0.0/4 168.63.129.16/32 " +
		"::/3 2001::/23 2001:db8::/32 2002::/16 3fff::/20 4000::/2 8000::/1")

	// isPlainURI accepts only visible ASCII, so that the consent page shows the host that the browser will visit. It
	// refuses a fragment, and a backslash, which browsers read as a slash.
	isPlainURI = lazyMatcher(`^[!"$-\[\]-~]*$`)
)

// clientMetadata is what we use of RFC 7591 section 2: a registration, or a client's own document.
type clientMetadata struct {
	ID            string   `json:"client_id"`
	IssuedAt      int64    `json:"client_id_issued_at"`
	Name          string   `json:"client_name"`
	RedirectURIs  []string `json:"redirect_uris"`
	AuthMethod    string   `json:"token_endpoint_auth_method"`
	AuthMethods   []string `json:"token_endpoint_auth_methods_supported,omitempty"`
	GrantTypes    []string `json:"grant_types"`
	ResponseTypes []string `json:"response_types"`
	Keys          rawJSON  `json:"jwks,omitempty"`
	KeysURL       string   `json:"jwks_uri,omitempty"`
}

type oauthClient struct {
	clientMetadata
	ref       string // its id in tokens, grants and logs: the document's URL, or a hash of the long sealed id
	publisher string // the host of its metadata document
}

// clientDirectory looks clients up without storing them. A client's id is either its registration, encrypted by
// us, or the URL of its metadata document.
type clientDirectory struct {
	settings  issuerSettings
	ring      keyRing
	observer  *observer
	transport http.RoundTripper

	// Anyone can make us fetch a URL by using it as a client id. A client is trusted once someone has signed in
	// with it. Trusted clients have their own cache and no limit on fetches, so strangers cannot crowd them out.
	trusted                              *cache[string, bool]
	trustedDocuments, untrustedDocuments *cache[string, rawJSON]
	fetches                              *sharedPool // fetches under way for untrusted clients, by host
}

func newClientDirectory(settings issuerSettings, ring keyRing, o *observer) *clientDirectory {
	// Strangers choose these URLs, and must not reach our private network through them. The IP address is checked
	// at the moment of connecting, so DNS cannot change it afterwards. No proxy is used, as it would avoid the check.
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
	return &clientDirectory{
		settings: settings, ring: ring, observer: o, transport: transport,
		trusted:            newCache[string, bool](maxClientDocuments),
		trustedDocuments:   newCache[string, rawJSON](2 * maxClientDocuments),
		untrustedDocuments: newCache[string, rawJSON](maxClientDocuments),
		fetches:            newSharedPool(maxDocumentFetches, 1),
	}
}

func isPublicAddress(address netip.Addr) bool {
	address = address.Unmap().WithZone("")
	holdsIt := func(reserved string) bool { return netip.MustParsePrefix(reserved).Contains(address) }
	return address.IsGlobalUnicast() && !address.IsPrivate() && !slices.ContainsFunc(reservedRanges, holdsIt)
}

// register is dynamic client registration (RFC 7591). Whatever a client asks for, it is registered as a public
// client with the code and refresh grants.
func (d *clientDirectory) register(r *http.Request) (rawJSON, *oauthError) {
	body, readErr := io.ReadAll(r.Body)
	document, _ := parseJSON(decodeText(body)) // What is not JSON is not an object either.
	if readErr != nil || document.kind() != kindObject {
		return nil, &oauthError{"invalid_client_metadata", "send a JSON object of at most 64 KiB"}
	}
	if _, hasRepeats := document.repeatedName(); hasRepeats {
		return nil, &oauthError{"invalid_client_metadata", "send each key once"}
	}
	asked, _ := decodeObject[clientMetadata](document) // Only the redirect URIs matter, and they are checked.
	if !d.mayRegister(asked.RedirectURIs) {
		return nil, &oauthError{"invalid_redirect_uri", "give 1 to 10 redirect_uris that this server allows: " +
			"https, http on loopback, or an application's own scheme, with no fragment"}
	}
	name := displayName(asked.Name)
	uris := strings.Join(asked.RedirectURIs, " ")
	return encode(clientMetadata{
		ID: d.ring.seal(sealedClient, time.Time{}, &name, &uris), IssuedAt: time.Now().Unix(),
		Name: name, RedirectURIs: asked.RedirectURIs, AuthMethod: "none",
		GrantTypes: []string{"authorization_code", "refresh_token"}, ResponseTypes: []string{"code"},
	}), nil
}

// mayRegister reports whether every redirect URI is safe, and issuer.redirect_uris allows at least one.
func (d *clientDirectory) mayRegister(uris []string) bool {
	areAllSafe := len(keepIf(uris, isRedirectURI)) == len(uris)
	return areAllSafe && len(uris) <= maxRedirectURIs && slices.ContainsFunc(uris, d.allows)
}

// displayName makes a client's name safe for the consent page. It drops unprintable characters, which could hide
// or reorder the text around the name.
func displayName(name string) string {
	words := strings.FieldsFunc(name, func(char rune) bool { return char == ' ' || !unicode.IsPrint(char) })
	return cmp.Or(shorten(strings.Join(words, " "), maxClientNameBytes), "an unnamed application")
}

func isRedirectURI(uri string) bool {
	address, err := url.Parse(uri)
	switch {
	case err != nil || len(uri) > maxClientURLBytes:
		return false
	case !isPlainURI(uri) || !isPlainURI(address.Host): // The host is unescaped by now.
		return false
	case address.User != nil || address.Scheme == "":
		return false
	case strings.HasPrefix(address.Scheme, "http"):
		return isSecureURL(uri)
	}
	return !slices.Contains(browserSchemes, address.Scheme)
}

func withoutLoopbackPort(uri string) string { return loopbackPort.ReplaceAllString(uri, "$1$2") }

func parseRedirectPattern(text string) (*regexp.Regexp, error) {
	if !strings.Contains(text, ":") {
		return nil, errors.New("give whole URIs, such as https://app.example/callback")
	}
	return wildcardPattern(withoutLoopbackPort(strings.Replace(text, ":*/", ":1/", 1)), withinOnePart), nil
}

func (d *clientDirectory) allows(uri string) bool {
	matches := func(pattern *regexp.Regexp) bool { return pattern.MatchString(withoutLoopbackPort(uri)) }
	isListed := d.settings.allowedRedirects == nil || slices.ContainsFunc(d.settings.allowedRedirects, matches)
	return isRedirectURI(uri) && isListed
}

// redirectFor checks that the client registered the redirect URI. The match is exact, except for the port of a
// loopback address (RFC 8252 section 7.3).
func (d *clientDirectory) redirectFor(client *oauthClient, asked string) (string, *oauthError) {
	if asked == "" && len(client.RedirectURIs) == 1 {
		asked = client.RedirectURIs[0]
	}
	isAsked := func(registered string) bool { return withoutLoopbackPort(registered) == withoutLoopbackPort(asked) }
	if !slices.ContainsFunc(client.RedirectURIs, isAsked) {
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
		metadata := clientMetadata{Name: name, RedirectURIs: strings.Fields(uris)}
		return &oauthClient{clientMetadata: metadata, ref: "dcr:" + hashOf(id)[:16]}, nil
	}
	document, isPinned := d.settings.pinnedClients[id]
	if !isPinned {
		var failure *oauthError
		document, failure = d.fetch(ctx, id, id)
		if failure != nil {
			return nil, failure
		}
	}
	metadata, err := readClientDocument(document)
	if err != nil {
		return nil, &oauthError{"invalid_client", "in the client's metadata document, " + err.Error()}
	}
	isComplete := metadata.Name != "" && len(metadata.RedirectURIs) > 0
	if metadata.ID != id || !isComplete {
		return nil, &oauthError{"invalid_client",
			"the client's metadata document needs its own URL as client_id, a client_name and redirect_uris"}
	}
	metadata.Name = displayName(metadata.Name)
	return &oauthClient{clientMetadata: metadata, ref: id, publisher: hostOfDocument(id)}, nil
}

func readClientDocument(document rawJSON) (clientMetadata, error) {
	if _, hasRepeats := document.repeatedName(); hasRepeats {
		return clientMetadata{}, errors.New("a key is repeated")
	}
	// These fields are only for our answer to a registration, so a wrong type in them must not fail the client.
	return decodeObject[clientMetadata](document.without("client_id_issued_at", "grant_types", "response_types"))
}

func isDocumentURL(text string) bool {
	if !strings.HasPrefix(text, "https://") || !isRedirectURI(text) {
		return false
	}
	address, _ := url.Parse(text)       // It was just checked.
	_, err := pathSegment(address.Path) // There is a path, and it has no dot segments.
	return err == nil
}

func hostOfDocument(documentURL string) string { return strings.Split(documentURL, "/")[2] }

// trust notes that someone has signed in with a client, and moves its document to the trusted clients' cache.
func (d *clientDirectory) trust(id string) {
	if !isDocumentURL(id) {
		return
	}
	_, wasTrusted := d.trusted.get(id)
	d.trusted.put(id, true, time.Now().Add(d.settings.refreshLifetime))
	if !wasTrusted {
		d.untrustedDocuments.change(id, func(held cacheEntry[rawJSON]) cacheEntry[rawJSON] {
			d.trustedDocuments.change(id, func(cacheEntry[rawJSON]) cacheEntry[rawJSON] { return held })
			return cacheEntry[rawJSON]{}
		})
	}
}

// fetch gets a client's metadata document or keys. If that fails, the last good copy is used: some well-known
// clients publish theirs behind bot protection.
func (d *clientDirectory) fetch(ctx context.Context, client, address string) (rawJSON, *oauthError) {
	unknown := &oauthError{"invalid_client", "the client is unknown; clear the application's saved sign-in " +
		"(for mcp-remote, the folder ~/.mcp-auth), so that it registers again"}
	if !isDocumentURL(address) {
		return nil, unknown
	}
	documents := d.untrustedDocuments
	isTrusted, _ := d.trusted.get(client)
	if isTrusted {
		documents = d.trustedDocuments
	}
	document, err := documents.load(ctx, address, func(ctx context.Context) cacheEntry[rawJSON] {
		if !isTrusted {
			if !d.fetches.take(hostOfDocument(address), 1) {
				return cacheEntry[rawJSON]{err: errors.New("too many fetches at once")}
			}
			defer d.fetches.giveBack(hostOfDocument(address), 1)
		}
		entry := d.download(ctx, address)
		const warning = "cannot fetch a client's metadata document; issuer.pinned_clients can stand in"
		switch {
		case entry.err != nil && isTrusted:
			d.observer.warn(warning, "host", hostOfDocument(address), "error", errorForLog(entry.err))
		case entry.err != nil: // The address is a stranger's text, and the error may quote it.
			d.observer.warn(warning)
		}
		return entry
	})
	switch {
	case errors.Is(err, errDocumentGone):
		return nil, &oauthError{"invalid_client", "the client's metadata document is no longer published"}
	case err != nil:
		return nil, &oauthError{"temporarily_unavailable", "the client's metadata document could not be fetched; " +
			"it must be JSON of at most 16 KiB, at a public https address with no redirect"}
	}
	return document, nil
}

func (d *clientDirectory) download(ctx context.Context, address string) cacheEntry[rawJSON] {
	ctx, cancel := context.WithTimeout(ctx, providerTimeout)
	defer cancel()
	document, answer, err := getDocument(ctx, d.transport, "the client's site", address, maxClientDocumentBytes)
	isExpected := document.get("client_id") != nil || document.get("keys") != nil
	if err == nil && !isExpected {
		err = errors.New("the answer is some other JSON")
	}
	now := time.Now()
	if answer.status == http.StatusNotFound || answer.status == http.StatusGone {
		return cacheEntry[rawJSON]{err: errDocumentGone, replacesValue: true, expiry: now.Add(renewalPause)}
	}
	if err != nil {
		return cacheEntry[rawJSON]{err: err, expiry: now.Add(maxOutageMemory)}
	}
	maxAge := strings.TrimPrefix(cacheMaxAge.FindString(answer.header.Get("Cache-Control")), "max-age=")
	seconds, _ := strconv.Atoi(maxAge) // A missing max-age counts as zero.
	fresh := min(max(time.Duration(seconds)*time.Second, time.Minute), time.Hour)
	return cacheEntry[rawJSON]{value: document, renewAt: now.Add(fresh), expiry: now.Add(keepThroughOutage)}
}

// authenticate identifies the client that sent a form. A public client needs no credential, as PKCE protects its
// codes. If a client sends an assertion, that is checked even so.
func (d *clientDirectory) authenticate(r *http.Request) (*oauthClient, *oauthError) {
	assertion := r.PostForm.Get("client_assertion")
	var unverified tokenClaims
	_, _, _ = jwt.NewParser().ParseUnverified(assertion, &unverified) // only to learn which client's keys to try
	basicUser, _, _ := r.BasicAuth()
	basicUser, _ = url.QueryUnescape(basicUser)
	id := cmp.Or(r.PostForm.Get("client_id"), basicUser, unverified.Subject)
	if basicUser != "" && basicUser != id {
		return nil, &oauthError{"invalid_request", "the form and the Authorization header name different clients"}
	}
	client, err := d.find(r.Context(), id)
	if err != nil {
		return nil, err
	}
	if assertion == "" && client.isPublic() {
		return client, nil
	}
	keys := client.Keys
	if client.KeysURL != "" {
		keys, err = d.fetch(r.Context(), client.ref, client.KeysURL)
		if err != nil {
			return nil, err
		}
	}
	isJWT := r.PostForm.Get("client_assertion_type") == jwtAssertionType
	if !isJWT || !d.verifyAssertion(assertion, client, parseKeySet(keys)) {
		return nil, &oauthError{"invalid_client", "this client needs a private_key_jwt assertion for this server, " +
			"signed with its published key and lasting at most ten minutes"}
	}
	return client, nil
}

// isPublic reports whether the client may go without authentication: it lists the method "none", or no method.
func (c *oauthClient) isPublic() bool {
	listsNoMethod := c.AuthMethod == "" && c.AuthMethods == nil
	return listsNoMethod || c.AuthMethod == "none" || slices.Contains(c.AuthMethods, "none")
}

// verifyAssertion is RFC 7523 section 3.
func (d *clientDirectory) verifyAssertion(assertion string, client *oauthClient, keys *keySet) bool {
	own := d.settings.url
	parser := jwt.NewParser(jwt.WithValidMethods(publicKeyMethods),
		jwt.WithIssuer(client.ref),
		jwt.WithSubject(client.ref),
		jwt.WithAudience(own, own+"/token", own+"/revoke"),
		jwt.WithExpirationRequired(), jwt.WithLeeway(clockLeeway))
	var claims tokenClaims
	_, err := parser.ParseWithClaims(assertion, &claims, func(token *jwt.Token) (any, error) {
		keyID, _ := token.Header["kid"].(string)
		return keys.matching(keyID, token.Method.Alg()), nil
	})
	return err == nil && time.Until(claims.ExpiresAt.Time) <= maxAssertionLifetime
}

// parsePinnedClients reads a file with one metadata document, or a list of them. Each is checked when it
// is used, as a fetched one is, so that one client's fault does not stop the server.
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
		id := document.get("client_id").text()
		if !isDocumentURL(id) {
			return nil, errors.New("give a JSON list of metadata documents, each with its https URL as client_id")
		}
		pinned[id] = document
	}
	return pinned, nil
}

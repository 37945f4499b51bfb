//go:build !minimal

package main

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

// The settings and wiring of the parts that -tags minimal leaves out.

const isMinimal = false

func (c *config) issuerSettings() []setting {
	i := &c.issuer
	return []setting{
		{"issuer.keys", "", fromFileToo(list(&i.keys, parseSealKey)),
			"keys as ID:SECRET, which switch on issuer mode; " +
				"new values are encrypted with the first, and the others are kept to read older values"},
		{"issuer.url", "", parsed(&i.url, parseSecureURL),
			"the URL under which the sign-in routes are reached (default: the public URL without its path)"},
		{"issuer.client_id", "", text(&i.ownClient.id), "the client that signs people in, if it is not client_id"},
		{"issuer.client_secret", "", hidden(&i.ownClient.secret, asGiven), "the secret of issuer.client_id"},
		{"issuer.token_endpoint", "", parsed(&i.ownClient.tokenEndpoint, parseSecureURL),
			"where sign-ins are redeemed and refreshed (default: as token_endpoint)"},
		{"issuer.authorization_endpoint", "", parsed(&i.authorizationURL, parseSecureURL),
			"the provider's sign-in page (default: from discovery)"},
		{"issuer.userinfo_endpoint", "", parsed(&i.userinfoURL, parseSecureURL),
			"the provider's route that describes the person (default: from discovery)"},
		{"issuer.claims_from", claimsAuto, oneOf(&i.claimsFrom, claimsAuto, claimsOfToken, claimsOfProfile),
			"access_token; profile, which is the ID token and the user route; " +
				"or auto, which is profile for opaque tokens"},
		{"issuer.send_scope", "", toggle(&i.sendsScope), "send issuer.scopes when redeeming and refreshing too"},
		{"issuer.scopes", "openid,profile,email,offline_access,read:all,manage:all", list(&i.scopes, parseScope),
			"scopes to ask of the provider"},
		{"issuer.provider_params", "", parsed(&i.providerParams, url.ParseQuery),
			"query to add to the provider's sign-in URL " +
				"(default: the public URL as audience and resource, and prompt=consent)"},
		{"issuer.redirect_uris", "", list(&i.allowedRedirects, parseRedirectPattern),
			"the only redirect URIs that clients may use; * stands for any text within a host or path segment"},
		{"issuer.client_documents", "true", toggle(&i.advertiseDocuments),
			"tell clients that a metadata document's URL can be their id; " +
				"set false if this server cannot reach the internet"},
		{"issuer.pinned_clients", "", parsed(&i.pinnedClients, parsePinnedClients),
			"path of a JSON list of client metadata documents to use without fetching"},
		{"issuer.refresh_lifetime", "720h", parsed(&i.refreshLifetime, parseDuration),
			"how long a sign-in can be refreshed"},
		{"issuer.advertise_iss", "true", toggle(&i.advertiseIss),
			"say in our metadata that redirects carry iss (RFC 9207); they carry it even when this is false"},
	}
}

func (c *config) completeIssuer(given *givenSettings) {
	c.issuer.resource = c.resource()
	c.issuer.url = cmp.Or(strings.TrimRight(c.issuer.url, "/"), originOf(c.publicURL))
	if address, err := url.Parse(c.issuer.url); err == nil && address.Path != "" {
		c.issuer.prefix = address.Path
		c.require(isRoutePath(address.Path), "issuer.url", "give it a plain path such as /lfx")
	}
	if c.issuer.providerParams == nil { // OpenID Connect grants offline_access only with prompt=consent.
		c.issuer.providerParams = url.Values{
			"audience": {c.resource()}, "resource": {c.resource()}, "prompt": {"consent"},
		}
	}
	if !given.has("issuer.keys") {
		for name := range given.values {
			c.require(!strings.HasPrefix(name, "issuer."), name,
				"has no effect without issuer.keys, which switches on issuer mode")
		}
		return
	}
	if c.mode != modeHTTP {
		return
	}
	c.require(given.has("mcp_api.auth_servers"), "mcp_api.auth_servers",
		"needed in issuer mode, which signs people in at the first")
	if c.authServers != nil && !given.has("issuer.token_endpoint") {
		c.require(containsURL(c.tokens.issuers, c.authServers[0]), "token_endpoint",
			"must be the first auth server's in issuer mode, since its codes are redeemed there; "+
				"or set issuer.token_endpoint")
	}
	c.require(given.has("issuer.client_id") == given.has("issuer.client_secret"), "issuer.client_secret",
		"goes together with issuer.client_id")
	c.require(isSecureURL(c.resource()), "mcp_api.public_url", "must be https in issuer mode, unless it is loopback")
}

func (s *server) setUpIssuer() {
	if s.config.issuer.keys == nil || s.auth.resource.providers == nil {
		return
	}
	settings := s.config.issuer
	client := s.config.client
	if settings.ownClient.id != "" {
		client = settings.ownClient
		// client_auth describes one provider, so it does not hold for an endpoint elsewhere.
		if client.tokenEndpoint == "" || sameOrigin(client.tokenEndpoint, s.config.client.tokenEndpoint) {
			client.authMethod = s.config.client.authMethod
		}
	}
	client.tokenEndpoint = cmp.Or(settings.ownClient.tokenEndpoint, s.config.client.tokenEndpoint)
	i := newIssuer(settings, s.auth, s.connect(client, s.config.authServers[0], s.upstream.transport))
	if settings.prefix != "" { // An ingress may route nothing outside the prefix.
		s.auth.resource.metadataURL = settings.resource + resourceMetadataPath
	}
	i.policy = func() *policy { return s.rules.Load().policy }
	i.reach = func() []reachable { return reachOf(s.rules.Load().catalog) }
	s.auth.resource.ownIssuer = s.config.issuer.url
	s.auth.openOwnToken = i.openAccessToken
	s.issuer = i
}

// reachOf lists the services for the consent page. Its own text covers LFX and Onboarding.
func reachOf(c *catalog) (services []reachable) {
	for _, t := range c.tools {
		if t.off != "" || t.service == nil {
			continue
		}
		if t.service.isLFX || t.service.name == serviceOnboarding {
			continue
		}
		if services == nil || services[len(services)-1].Name != t.service.name { // A service's tools are adjacent.
			services = append(services, reachable{Name: t.service.name})
		}
		last := &services[len(services)-1]
		last.ForStaff = last.ForStaff || slices.Contains(t.access, isStaff)
		last.Changes = last.Changes || t.effect != reads
		last.AsAccount = last.AsAccount || t.accounts != nil
	}
	return services
}

// check looks at whether the provider offers what a sign-in needs.
func (i *issuer) check(c *checkup) {
	c.note("the provider's client must have the redirect URI " + i.url + callbackPath)
	for _, id := range slices.Sorted(maps.Keys(i.pinnedClients)) {
		if _, failure := i.clients.find(c.ctx, id); failure != nil {
			c.step("the pinned client "+id, failure, "mend its document in the file that issuer.pinned_clients names")
		}
	}
	metadata, err := i.provider.metadata(c.ctx)
	if err == nil && i.provider.endpoint(metadata.AuthorizationEndpoint, "") == "" {
		err = errors.New("the provider names none")
	}
	if !c.step("a sign-in page", err, "set issuer.authorization_endpoint") {
		return
	}
	c.offers("sign-in by", "authorization_code", metadata.GrantTypes, "allow that grant, or unset issuer.keys")
	c.offers("PKCE by", "S256", metadata.ChallengeMethods, "turn PKCE on at the provider, or unset issuer.keys")
	// Any refusal of a made-up code will do, unless it is about our client.
	_, err = i.client.post(c.ctx, i.codeForm(signInFlow{providerCode: madeUpToken, providerVerifier: hashOf("")}))
	refused, answered := errors.AsType[*upstreamError](err)
	isOAuthError := answered && refused.code != ""
	if isOAuthError && !isAboutOurClient(refused) {
		err = nil
	}
	// zitadel looks at a code before the client, but at the client before a refresh token.
	_, refreshErr := i.client.post(c.ctx, refreshForm(newSecret(madeUpToken)))
	if failure, answered := errors.AsType[*upstreamError](refreshErr); answered && failure.code == "invalid_client" {
		err = refreshErr
	}
	c.step("the client that redeems sign-ins", err,
		"check issuer.token_endpoint, issuer.client_id and issuer.client_secret")

	isOpaque := c.granted.isSet() && unverifiedClaims(c.granted) == nil && c.client.id == i.client.id
	hasProfile := metadata.UserinfoEndpoint != "" || slices.Contains(i.scopes, "openid")
	err = nil
	switch {
	case isOpaque && i.claimsFrom == claimsOfToken:
		err = errors.New("the provider's access tokens are opaque")
	case (isOpaque || i.claimsFrom == claimsOfProfile) && !hasProfile:
		err = errors.New("there is neither an ID token nor a user route to take them from")
	}
	c.step("a source of people's claims", err,
		"set issuer.claims_from to profile, with openid in issuer.scopes or with issuer.userinfo_endpoint")
}

// addedAreas checks the policy's services, and makes an area of each.
func addedAreas(f *jsonFile, specs []serviceSpec, lfx *service) (areas []area) {
	for i, spec := range specs {
		path := fmt.Sprintf("services[%d]", i)
		to := spec.prepare(f, path)
		spec.reachesLFX = to.overlaps(lfx)
		isTaken := slices.ContainsFunc(areas, func(a area) bool { return a.name == to.name })
		f.require(!isTaken, path, "another service has this name")
		if !filepath.IsAbs(spec.OpenAPI) {
			spec.OpenAPI = filepath.Join(filepath.Dir(f.path), spec.OpenAPI)
		}
		document, err := readOpenAPI(f.watched, spec.OpenAPI)
		f.require(err == nil, path+".openapi", "%v", err)
		if err != nil {
			continue
		}
		if document.isNotUTF8 {
			f.warn("service %s: %s is not UTF-8, so names and values beyond ASCII are misread; save it as UTF-8",
				spec.Name, spec.OpenAPI)
		}
		areas = append(areas, area{name: to.name, service: to, tools: spec.tools(f, path, document)})
	}
	return areas
}

// overlaps reports whether two services are on one host, or take the same tokens.
func (s *service) overlaps(other *service) bool {
	hostOf := func(text string) string {
		address, err := url.Parse(text)
		if err != nil {
			return ""
		}
		host := strings.TrimSuffix(strings.ToLower(address.Hostname()), ".")
		if isLoopback(host) {
			return "localhost:" + address.Port()
		}
		return host
	}
	sameAudience := other.audience != "" && sameURL(s.audience, other.audience)
	return sameAudience || (other.url != "" && hostOf(s.url) == hostOf(other.url))
}

// warnOfLFX names the services whose tools show what LFX's own tools would hide from the caller.
func warnOfLFX(f *jsonFile, c *catalog, lfx *service) {
	var warned []string
	for _, t := range c.tools {
		isAddedForLFX := t.isAdded && t.service.overlaps(lfx)
		isOpenToAnyView := t.off == "" && !slices.Contains(t.needs(), hasFullView)
		goesRoundViews := isAddedForLFX && isOpenToAnyView
		if !goesRoundViews || slices.Contains(warned, t.area) {
			continue
		}
		warned = append(warned, t.area)
		f.warn(`service %s points at LFX, so tools such as %s show people whom the caller's view would hide; `+
			`set its "capability" to %q`, t.area, t.name, hasFullView)
	}
}

func (spec *serviceSpec) prepare(f *jsonFile, path string) *service {
	spec.Name = strings.ToLower(strings.TrimSpace(spec.Name))
	spec.OpenAPI = strings.TrimSpace(spec.OpenAPI)
	isShortName := isToolName(spec.Name) && len(spec.Name) <= maxToolName/2
	f.require(isShortName, path, "needs a name of at most 20 letters, digits, - and _")
	address, err := parseURL(strings.TrimSpace(spec.URL))
	f.require(err == nil, path, "url: %v", err)
	tokens, err := chooseOne([]string{"exchange", "client_credentials"}, spec.Tokens)
	f.require(err == nil, path, "tokens %v", err)
	f.require(strings.TrimSpace(spec.Audience) != "", path, "needs an audience")
	f.require(len(spec.Operations) > 0, path, `nothing is exposed unless operations names it; "*" is all`)
	f.require(tokens != "client_credentials" || spec.Capability != "", path,
		"a service on client credentials cannot tell callers apart, so name the capability that they need")
	if spec.Capability != "" {
		spec.Capability = readCapability(f, path+".capability", spec.Capability)
	}
	if spec.Accounts != nil {
		spec.Accounts.prepare(f, path+".accounts")
	}
	to := recipient{name: spec.Name, audience: strings.TrimSpace(spec.Audience), exchanges: tokens == "exchange"}
	to.grants = spec.grantForms(f, path, to.exchanges)
	return &service{recipient: to, url: strings.TrimRight(address, "/"), timeout: upstreamTimeout}
}

// grantForms reads how the service's tokens are asked for. token_params is the form for its kind of tokens.
func (spec *serviceSpec) grantForms(f *jsonFile, path string, exchanges bool) (forms grantForms) {
	read := func(key, text string, parse func(string) (url.Values, error)) url.Values {
		if strings.TrimSpace(text) == "" {
			return nil
		}
		form, err := parse(text)
		f.require(err == nil, path+"."+key, "%v", err)
		return form
	}
	forms.own = read("client_credentials_params", spec.ClientCredentialsParams, parseOwnForm)
	if exchanges {
		forms.exchange = read("token_params", spec.TokenParams, parseExchangeForm)
	} else if own := read("token_params", spec.TokenParams, parseOwnForm); own != nil {
		f.require(forms.own == nil, path+".client_credentials_params", "token_params already gives this form; keep one")
		forms.own = own
	}
	if endpoint := strings.TrimSpace(spec.TokenEndpoint); endpoint != "" {
		var err error
		forms.endpoint, err = parseSecureURL(endpoint)
		f.require(err == nil, path+".token_endpoint", "%v", err)
	}
	return forms
}

// addToolRoutes shows the tools on the admin port. Only the policy changes them.
func (s *server) addToolRoutes(mux *http.ServeMux) {
	mux.HandleFunc("GET /tools/{name...}", s.serveToolReport)
	mux.HandleFunc("GET /tools", s.serveToolReport)
}

func (s *server) serveToolReport(w http.ResponseWriter, r *http.Request) {
	current := s.rules.Load()
	name := strings.TrimSuffix(r.PathValue("name"), "/")
	if name == "" {
		writeJSON(w, http.StatusOK, current.catalog.reportAll(current.file.warnings))
	} else if report, found := current.catalog.reportOne(name); found {
		writeJSON(w, http.StatusOK, report)
	} else {
		writeJSON(w, http.StatusNotFound, report)
	}
}

// learn prints an OpenAPI description of the traffic in a HAR file.
func learn(path string, out io.Writer) error {
	file, err := os.Open(path)
	if err != nil {
		return fmt.Errorf("-learn: %w", err)
	}
	defer file.Close()
	har, err := io.ReadAll(io.LimitReader(file, maxHARBytes+1))
	if err != nil {
		return fmt.Errorf("-learn: %w", err)
	}
	document, err := learnOpenAPI(har)
	if err != nil {
		return fmt.Errorf("-learn %s: %w", path, err)
	}
	var indented bytes.Buffer
	_ = json.Indent(&indented, document, "", "  ") // The JSON is valid.
	_, err = fmt.Fprintln(out, indented.String())
	return err
}

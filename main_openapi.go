//go:build !minimal

// Wiring of added services, their admin routes, and -learn.

package main

import (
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

// addedAreas checks the policy's services, and makes of each an area: a group of tools that its name selects.
func addedAreas(f *jsonFile, specs []serviceSpec, lfx *service) (areas []toolArea) {
	for i, spec := range specs {
		path := fmt.Sprintf("services[%d]", i)
		to := spec.prepare(f, path)
		spec.reachesLFX = to.overlaps(lfx)
		isTaken := slices.ContainsFunc(areas, func(a toolArea) bool { return a.name == to.name })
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
		spec.missingBasePath = document.missingBasePath(to.url)
		if spec.missingBasePath != "" {
			f.warn("service %s: the description's servers have the base path %s, and its url does not end with that; "+
				"add it to the url, unless a gateway does", spec.Name, spec.missingBasePath)
		}
		area := spec.area(f, path, document)
		area.service = to
		areas = append(areas, area)
	}
	return areas
}

// prepare checks and tidies the service's entry in the policy, and returns the service that its tools call.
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
	to := tokenRecipient{
		name: spec.Name, audience: strings.TrimSpace(spec.Audience), usesTokenExchange: tokens == "exchange",
	}
	to.grants = spec.grantForms(f, path, to.usesTokenExchange)
	return &service{tokenRecipient: to, url: strings.TrimRight(address, "/"), timeout: upstreamTimeout}
}

// grantForms reads the forms that are posted to get the service's tokens. token_params is the form of the token
// exchange if the service exchanges tokens, and of the client credentials grant if it does not.
func (spec *serviceSpec) grantForms(f *jsonFile, path string, exchanges bool) (forms grantForms) {
	read := func(key, text string, parse func(string) (url.Values, error)) url.Values {
		if strings.TrimSpace(text) == "" {
			return nil
		}
		form, err := parse(text)
		f.require(err == nil, path+"."+key, "%v", err)
		return form
	}
	forms.clientCredentials = read("client_credentials_params", spec.ClientCredentialsParams,
		parseClientCredentialsForm)
	if exchanges {
		forms.exchange = read("token_params", spec.TokenParams, parseExchangeForm)
	} else if own := read("token_params", spec.TokenParams, parseClientCredentialsForm); own != nil {
		f.require(forms.clientCredentials == nil, path+".client_credentials_params",
			"token_params already gives this form; keep one")
		forms.clientCredentials = own
	}
	if endpoint := strings.TrimSpace(spec.TokenEndpoint); endpoint != "" {
		var err error
		forms.endpoint, err = parseSecureURL(endpoint)
		f.require(err == nil, path+".token_endpoint", "%v", err)
	}
	return forms
}

// warnOfLFX warns of an added service that points at LFX itself. Its tools pass answers on whole, so they would show
// people's details that the built-in tools hide from the caller.
func warnOfLFX(f *jsonFile, c *catalog, lfx *service) {
	isOpenToAnyView := func(t *tool) bool { return t.offReason == "" && !slices.Contains(t.needs(), hasFullView) }
	for _, area := range c.addedAreas {
		if open := keepIf(area.tools, isOpenToAnyView); len(open) > 0 && area.service.overlaps(lfx) {
			f.warn(`service %s points at LFX, so tools such as %s show people whom the caller's view would hide; `+
				`set its "capability" to %q`, area.name, open[0].name, hasFullView)
		}
	}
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

// addToolRoutes shows the tools on the admin port. Only the policy changes them.
func (s *server) addToolRoutes(mux *http.ServeMux) {
	mux.HandleFunc("GET /tools/{name...}", s.serveToolReport)
	mux.HandleFunc("GET /tools", s.serveToolReport)
}

func (s *server) serveToolReport(w http.ResponseWriter, r *http.Request) {
	tools := s.loadedPolicy.Load().catalog
	name := strings.TrimSuffix(r.PathValue("name"), "/")
	switch t := tools.byName[name]; {
	case name == "":
		writeJSON(w, http.StatusOK, tools.reportAll())
	case t != nil:
		writeJSON(w, http.StatusOK, encode(t.report()).with("definition", t.definition()))
	default:
		guess := nearestName(name, slices.Sorted(maps.Keys(tools.byName)))
		writeJSON(w, http.StatusNotFound, objectOf("error", quote("there is no such tool; the nearest is "+guess)))
	}
}

// toolReport is what the admin port says of a tool.
type toolReport struct {
	Name    string   `json:"name"`
	Area    string   `json:"area"`
	On      bool     `json:"on"`
	Reason  string   `json:"reason,omitempty"`
	Needs   []string `json:"needs"`
	Service string   `json:"service,omitempty"`
	Route   string   `json:"route,omitempty"`
}

// needs lists every capability that a caller must hold: the tool's own, and those that tool_rules add.
func (t *tool) needs() []string {
	return union(t.access, mapEach(t.rules, func(rule toolRule) string { return rule.Needs })...)
}

func (t *tool) report() toolReport {
	report := toolReport{
		Name: t.name, Area: t.area, On: t.offReason == "", Reason: t.offReason, Needs: t.needs(), Route: t.route,
	}
	if t.service != nil {
		report.Service = t.service.name
	}
	return report
}

// reportAll lists every tool, and the operations of added services that could not become tools.
func (c *catalog) reportAll() rawJSON {
	tools := mapEach(c.tools, (*tool).report)
	var leftOut []rawJSON
	for _, area := range c.addedAreas {
		for _, operation := range area.leftOut {
			leftOut = append(leftOut, quote(operation.why))
		}
	}
	return objectOf("tools", encode(tools)).with("left_out", arrayOf(leftOut...))
}

// runLearnCommand prints an OpenAPI description of the traffic in a HAR file.
func runLearnCommand(path string, out io.Writer) error {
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
	return printResult(out, &tool{isAdded: true}, document)
}

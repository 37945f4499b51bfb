//go:build !nodemo

// The demo: a fake of the identity provider and of LFX, which -demo and most tests run against.

package main

import (
	"bytes"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"net/http"
	"strconv"
	"strings"
	"sync"
	"time"
)

const (
	demoClientID = "demo-mcp-server"
	demoServer   = demoClientID + "@clients" // the MCP server acting as itself

	// These differ from the services' URLs, so that mixing the two up fails.
	demoLensAudience       = "https://lens.example/"
	demoOnboardingAudience = "https://onboarding.example/"

	fakeMaxBody = 4 << 20
	// LFX does not state its limit. This is the usual one of a proxy.
	fakeMaxRequestLine = 8 << 10
)

// fakePlatform stands in for the identity provider, LFX, Lens and Member
// Onboarding. It keeps its state in memory and is as strict as they are.
type fakePlatform struct {
	base, resource string
	secret         string
	key            *ecdsa.PrivateKey
	mux            *http.ServeMux

	mu            sync.Mutex // guards everything below; held while a handler runs
	clientKey     *rsa.PublicKey
	assertions    map[string]time.Time   // spent jti to its expiry
	codes         map[string]*fakeGrant  // by authorization code
	families      map[string]*fakeGrant  // by refresh-token family
	records       map[string]*fakeRecord // by "type:id"
	lookup        fakeLookup
	revision      int
	discordRoles  map[fakeAssignment]bool
	emails        int
	relations     map[fakeRelation]bool      // granted directly
	profiles      map[string]demoPerson      // of those with an LFX account, by lower-case email
	blockedNames  map[fakeCommitteeName]bool // left behind by committees that moved
	notifications []string                   // such as "added kim@acme.example"
	fakeConditions
}

// fakeConditions are states that LFX is only sometimes in. The zero value is a current, healthy LFX.
type fakeConditions struct {
	olderQuery  bool // counts ignore group_by and metric, and examine only 100 private objects
	countLimit  int  // if set, the private objects that a count examines before it stops with has_more
	pageLimit   int  // if set, the most that a page of records or seats holds, whatever was asked
	indexerDown bool // a delete with X-Sync takes effect and answers 503
	closeRaces  bool // every stale PUT is refused as the loser of a close race
	racesToLose int  // this many PUTs lose a close race although their ETag is right
}

// newFakePlatform returns a seeded platform. It is to be served at base, which
// has no final slash, for the MCP server whose public URL is resource.
func newFakePlatform(base, resource string) *fakePlatform {
	p := &fakePlatform{
		base:         base,
		resource:     resource,
		secret:       rand.Text(),
		key:          fakeMust(ecdsa.GenerateKey(elliptic.P256(), rand.Reader)),
		mux:          http.NewServeMux(),
		assertions:   map[string]time.Time{},
		codes:        map[string]*fakeGrant{},
		families:     map[string]*fakeGrant{},
		records:      map[string]*fakeRecord{},
		lookup:       fakeLookup{},
		discordRoles: map[fakeAssignment]bool{},
		relations:    map[fakeRelation]bool{},
		profiles:     map[string]demoPerson{},
		blockedNames: map[fakeCommitteeName]bool{},
	}
	p.seed(time.Now())
	p.routes()
	p.addVoting(time.Now())
	p.addAnswers(time.Now())
	return p
}

func (p *fakePlatform) ServeHTTP(w http.ResponseWriter, r *http.Request) { p.mux.ServeHTTP(w, r) }

func (p *fakePlatform) issuer() string { return p.base + "/" }

// lfxURL is both the address of the LFX API and its audience.
func (p *fakePlatform) lfxURL() string { return p.base + "/lfx" }

// settings returns the configuration that points an MCP server at the platform.
func (p *fakePlatform) settings() map[string]string {
	settings := map[string]string{
		"mcp_api.auth_servers":    p.issuer(),
		"token_endpoint":          p.base + "/oauth/token",
		"client_id":               demoClientID,
		"client_secret":           p.secret,
		"lfx_api_url":             p.lfxURL(),
		"lens_api_url":            p.base + "/lens",
		"lens_api_audience":       demoLensAudience,
		"onboarding_api_url":      p.base + "/onboarding",
		"onboarding_api_audience": demoOnboardingAudience,
	}
	if !isMinimal {
		settings["lfx_app_url"] = "https://lfx.example"
	}
	return settings
}

func (p *fakePlatform) routes() {
	provider := p.service("", "")
	provider("GET /.well-known/openid-configuration", p.discovery)
	provider("GET /.well-known/oauth-authorization-server", p.discovery)
	provider("GET /.well-known/jwks.json", p.jwks)
	provider("GET /authorize", p.authorize)
	provider("GET /userinfo", p.userinfo)
	provider("POST /oauth/token", p.clientOnly(p.grant))
	provider("POST /oauth/revoke", p.clientOnly(p.revoke))

	const (
		members  = "/committees/{id}/members"
		contacts = "/project_memberships/{id}/key_contacts"
		lists    = "/groupsio/mailing-lists/{id}"
	)
	lfx := p.service("/lfx", p.lfxURL())
	lfx("GET /query/resources", fakeVersioned(p.search))
	lfx("GET /query/resources/count", fakeVersioned(p.count))
	lfx("POST /access-check", fakeVersioned(p.checkAccess))
	lfx("GET /projects/{id}", p.gateway("project#viewer", fakeGetBase))
	lfx("GET /projects/{id}/settings", p.gateway("project#auditor", fakeGetSettings))
	lfx("POST /committees", p.createCommittee)
	lfx("GET /committees/{id}", p.gateway("committee#viewer", fakeGetBase))
	lfx("PUT /committees/{id}", p.gateway("committee#writer", p.ifMatch(p.updateCommittee)))
	lfx("DELETE /committees/{id}", p.gateway("committee#writer", p.ifMatch(p.deleteCommittee)))
	lfx("GET /committees/{id}/settings", p.gateway("committee#auditor", fakeGetSettings))
	lfx("PUT /committees/{id}/settings", p.gateway("committee#writer", p.updateCommitteeSettings))
	lfx("POST "+members, p.gateway("committee#writer", fakeVersioned(p.createMember)))
	lfx("GET "+members+"/{child}", p.gateway("committee#viewer", p.member(fakeGetBase)))
	lfx("PUT "+members+"/{child}", p.gateway("committee#writer", p.member(p.ifMatch(p.updateMember))))
	lfx("DELETE "+members+"/{child}", p.gateway("committee#writer", p.member(p.ifMatch(p.deleteMember))))
	// A literal b2b-org/{id}/seats would overlap the members' route, which ServeMux refuses.
	lfx("GET /committees/{group}/{id}/{part}", fakeSeatsOnly(p.gateway("b2b_org#auditor", fakeVersioned(p.listSeats))))
	lfx("GET /project_memberships/{id}", p.gateway("project_membership#auditor", fakeGetHashed))
	lfx("POST "+contacts, p.gateway("project_membership#writer", p.createContact))
	lfx("GET "+contacts+"/{child}", p.gateway("project_membership#auditor", p.contact(fakeGetHashed)))
	lfx("PUT "+contacts+"/{child}", p.gateway("project_membership#writer", p.contact(p.updateContact)))
	lfx("DELETE "+contacts+"/{child}", p.gateway("project_membership#writer", p.contact(p.deleteContact)))
	lfx("GET /groupsio/services/{id}", p.gateway("groupsio_service#viewer", fakeGetListService))
	lfx("GET "+lists, p.gateway("groupsio_mailing_list#viewer", fakeGetList))
	lfx("POST "+lists+"/members", p.gateway("groupsio_mailing_list#writer", p.createListMember))
	lfx("GET "+lists+"/members/{child}", p.gateway("groupsio_mailing_list#viewer", p.getListMember))
	lfx("DELETE "+lists+"/members/{child}", p.gateway("groupsio_mailing_list#writer", p.deleteListMember))
	p.meetingWriteRoutes(lfx)
	lfx("GET /itx/past_meetings/{id}", p.gateway("v1_past_meeting#viewer", fakeGetPastMeeting))
	const download = "/{id}/attachments/{child}/download"
	lfx("GET /itx/past_meetings"+download, p.gateway("v1_past_meeting#viewer", p.downloadAttachment))
	lfx("GET /itx/meetings"+download, p.gateway("v1_meeting#viewer", p.downloadAttachment))

	lens := p.service("/lens", demoLensAudience)
	lens("POST /workflows/lfx-lens-mcp-workflow/runs", p.runLens)
	lens("GET /lfx-lens/semantic-layer/metrics", fakeListMetrics)
	lens("GET /lfx-lens/semantic-layer/dimensions", fakeListDimensions)
	lens("GET /lfx-lens/semantic-layer/dimension-values", fakeListDimensionValues)
	lens("POST /lfx-lens/semantic-layer/query", fakeQueryMetrics)
	lens("POST /lfx-lens/semantic-layer/standard-metric", p.standardMetric)

	onboarding := p.service("/onboarding/member-onboarding/tools", demoOnboardingAudience)
	onboarding("GET /discord/{slug}/roles", p.onboarded(fakeListRoles))
	onboarding("GET /discord/{slug}/roles/{name}", p.onboarded(fakeFindRole))
	onboarding("POST /discord/{slug}/find-user", p.onboarded(fakeFindUser))
	onboarding("GET /discord/{slug}/users/{user}/roles/{role}", p.onboarded(p.checkRole))
	onboarding("POST /discord/{slug}/assign-role", p.onboarded(p.assignRole))
	onboarding("GET /email/{slug}/templates", p.onboarded(fakeListTemplates))
	onboarding("POST /email/{slug}/render", p.onboarded(fakeRenderEmail))
	onboarding("POST /email/{slug}/send", p.onboarded(p.sendEmail))
}

// fakeData is an open-ended JSON object.
type fakeData = map[string]any

// A fakeCall is a request whose body has arrived and whose token is checked.
type fakeCall struct {
	*http.Request
	body      []byte
	principal string      // empty for an anonymous caller
	record    *fakeRecord // what the path names, once a wrapper has found it
}

type fakeReply struct {
	status int
	header map[string]string
	body   any // nil for none, a string for a page, otherwise sent as JSON
}

type fakeHandler func(*fakeCall) fakeReply

// service returns a function that adds routes under prefix. Handlers do no I/O,
// so a slow peer never holds the lock.
func (p *fakePlatform) service(prefix, audience string) func(route string, h fakeHandler) {
	return func(route string, h fakeHandler) {
		method, path, _ := strings.Cut(route, " ")
		p.mux.HandleFunc(method+" "+prefix+path, func(w http.ResponseWriter, r *http.Request) {
			if audience == p.lfxURL() && len(r.URL.RequestURI()) > fakeMaxRequestLine {
				w.WriteHeader(http.StatusRequestURITooLong)
				return
			}
			principal, ok := p.authenticate(r, audience)
			if !ok {
				w.WriteHeader(http.StatusUnauthorized)
				return
			}
			body, err := io.ReadAll(http.MaxBytesReader(w, r.Body, fakeMaxBody))
			if err != nil {
				w.WriteHeader(http.StatusRequestEntityTooLarge)
				return
			}
			call := &fakeCall{Request: r.WithContext(r.Context()), body: body, principal: principal}
			call.Body = io.NopCloser(bytes.NewReader(body))
			status, encoded := p.answer(h, call, w.Header())
			w.WriteHeader(status)
			_, _ = w.Write(encoded)
		})
	}
}

// answer runs h and encodes its reply under the lock, as replies share the records' maps.
func (p *fakePlatform) answer(h fakeHandler, c *fakeCall, header http.Header) (int, []byte) {
	p.mu.Lock()
	defer p.mu.Unlock()
	reply := h(c)
	for name, value := range reply.header {
		header.Set(name, value)
	}
	switch body := reply.body.(type) {
	case nil:
		return reply.status, nil
	case string:
		header.Set("Content-Type", "text/html; charset=utf-8")
		return reply.status, []byte(body)
	default:
		header.Set("Content-Type", "application/json")
		return reply.status, append(fakeMust(json.Marshal(body)), '\n')
	}
}

// authenticate names the caller of the service with this audience. Lens and Onboarding admit only the MCP server.
// LFX admits anonymous callers too, and takes a token that is expired or unverifiable for none.
func (p *fakePlatform) authenticate(r *http.Request, audience string) (principal string, ok bool) {
	if audience == "" {
		return "", true
	}
	claims, err := p.verify(fakeBearer(r), audience)
	if err != nil {
		return "", audience == p.lfxURL()
	}
	principal = fakeText(claims, "sub")
	return principal, audience == p.lfxURL() || principal == demoServer
}

func fakeBearer(r *http.Request) string {
	scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	if !strings.EqualFold(scheme, "Bearer") {
		return ""
	}
	return token
}

// decode reads the JSON body into each target. Like the other checks here it
// returns what is wrong, or "", so that cmp.Or picks the first problem.
func (c *fakeCall) decode(targets ...any) string {
	for _, target := range targets {
		if err := json.Unmarshal(c.body, target); err != nil {
			return "invalid request body: " + err.Error()
		}
	}
	return ""
}

func fakeOK(body any) fakeReply { return fakeReply{status: http.StatusOK, body: body} }

// fakeError is the error shape of the query, committee and mailing-list services.
func fakeError(status int, message string) fakeReply {
	return fakeReply{status: status, body: fakeData{"message": message}}
}

// fakeFault is the error shape of the access-check and member services.
func fakeFault(status int, message string) fakeReply {
	return fakeReply{status: status, body: fakeData{
		"name": strings.ReplaceAll(http.StatusText(status), " ", ""), "id": rand.Text()[:8],
		"message": message, "temporary": false, "timeout": false, "fault": status >= 500,
	}}
}

// fakeInvalid is how every LFX service refuses a request that breaks its schema.
func fakeInvalid(message string) fakeReply { return fakeFault(http.StatusBadRequest, message) }

// fakeValues returns the non-empty scalars at a dotted path, as text. It
// descends into lists, as the search index does.
func fakeValues(v any, path string) []string {
	switch v := v.(type) {
	case []any:
		var values []string
		for _, item := range v {
			values = append(values, fakeValues(item, path)...)
		}
		return values
	case fakeData:
		field, rest, _ := strings.Cut(path, ".")
		return fakeValues(v[field], rest)
	}
	if path != "" || v == nil || v == "" {
		return nil
	}
	if text, ok := v.(string); ok {
		return []string{text}
	}
	return []string{fmt.Sprint(v)}
}

func fakeText(data fakeData, path string) string { return strings.Join(fakeValues(data, path), " ") }

// fakeMerge overlays structs or maps as JSON would, giving a deep copy made of
// plain maps, lists and scalars.
func fakeMerge(layers ...any) fakeData {
	data := fakeData{}
	for _, layer := range layers {
		fields, _ := fakeCopy(layer).(fakeData) // A nil layer adds nothing.
		maps.Copy(data, fields)
	}
	return data
}

// fakeCopy returns v as decoded JSON. Plain values skip the encoder, which keeps the start fast.
func fakeCopy(v any) any {
	switch v := v.(type) {
	case nil, string, bool, json.Number:
		return v
	case int:
		return json.Number(strconv.Itoa(v))
	case fakeData:
		fields := make(fakeData, len(v))
		for name, value := range v {
			fields[name] = fakeCopy(value)
		}
		return fields
	case []any:
		items := make([]any, len(v))
		for i, item := range v {
			items[i] = fakeCopy(item)
		}
		return items
	}
	decoder := json.NewDecoder(bytes.NewReader(fakeMust(json.Marshal(v))))
	decoder.UseNumber()
	var decoded any
	if err := decoder.Decode(&decoded); err != nil {
		panic(err)
	}
	return decoded
}

// fakeMust is for steps that only a mistake in this program can make fail.
func fakeMust[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

const (
	fakeKeyID         = "demo"
	fakeMachineGrant  = "client-credentials" // the gty claim of a machine's token
	fakeExchangeGrant = "urn:ietf:params:oauth:grant-type:token-exchange"
	fakeAssertionType = "urn:ietf:params:oauth:client-assertion-type:jwt-bearer"

	fakeTokenLife     = time.Hour
	fakeCodeLife      = time.Minute
	fakeAssertionLife = 5 * time.Minute
)

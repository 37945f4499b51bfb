// Package fakelfx is a fake of an identity provider and of LFX's services, for -demo and the tests. It imports
// nothing of the server.
//
// This file has its state, its routes, and the records that it stores.
package fakelfx

import (
	"bytes"
	"cmp"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/mail"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"
)

const (
	ClientID      = "demo-mcp-server"
	ServerSubject = ClientID + "@clients" // the MCP server acting as itself

	// These differ from the services' URLs, so that mixing the two up fails.
	LensAudience       = "https://lens.example/"
	OnboardingAudience = "https://onboarding.example/"

	maxBody = 4 << 20
	// LFX does not state its limit. This is the usual one of a proxy.
	maxRequestLine = 8 << 10
)

// Platform stands in for the identity provider, LFX, Lens and Member
// Onboarding. It keeps its state in memory and is as strict as they are.
type Platform struct {
	base, resource string
	secret         string
	key            *ecdsa.PrivateKey
	mux            *http.ServeMux
	lastVerified   atomic.Pointer[verifiedToken]

	mu            sync.Mutex // guards everything below; held while a handler runs
	clientKey     *rsa.PublicKey
	assertions    map[string]time.Time    // spent jti to its expiry
	codes         map[string]*signInGrant // by authorization code
	families      map[string]*signInGrant // by refresh-token family
	records       map[string]*Record      // by "type:id"
	lookup        keyLookup
	unindexed     []unindexedWrite // oldest first
	revision      int
	idsIssued     int
	discordRoles  map[assignment]bool
	emails        int
	relations     map[heldRelation]bool  // granted directly
	profiles      map[string]demoPerson  // of those with an LFX account, by lower-case email
	blockedNames  map[committeeName]bool // left behind by committees that moved
	notifications []string               // such as "added kim@acme.example"
	Conditions
}

// Conditions are states that LFX is only sometimes in. The zero value is a current, healthy LFX.
type Conditions struct {
	OlderQuery  bool // counts ignore group_by and metric, and examine only 100 private objects
	CountLimit  int  // if set, the private objects that a count examines before it stops with has_more
	PageLimit   int  // if set, the most that a page of records or seats holds, whatever was asked
	IndexerDown bool // a delete with X-Sync takes effect and answers 503
	CloseRaces  bool // every stale PUT is refused as the loser of a close race
	RacesToLose int  // this many PUTs lose a close race although their ETag is right

	// These apply to the writes that are made while they are set.
	IndexLag      time.Duration // how long searches and counts go on showing a record as it was before a write
	PermissionLag time.Duration // how long a new record is refused to everyone, its maker included
}

// New returns a platform that holds the demo's fictional foundation. It is to be served at base, which has no final
// slash, for the MCP server whose public URL is resource.
func New(base, resource string) *Platform {
	p := newEmpty(base, resource)
	p.seed(time.Now())
	p.addVoting(time.Now())
	p.addAnswers(time.Now())
	return p
}

func newEmpty(base, resource string) *Platform {
	p := &Platform{
		base:         base,
		resource:     resource,
		secret:       rand.Text(),
		key:          must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader)),
		mux:          http.NewServeMux(),
		assertions:   map[string]time.Time{},
		codes:        map[string]*signInGrant{},
		families:     map[string]*signInGrant{},
		records:      map[string]*Record{},
		lookup:       keyLookup{},
		discordRoles: map[assignment]bool{},
		relations:    map[heldRelation]bool{},
		profiles:     map[string]demoPerson{},
		blockedNames: map[committeeName]bool{},
	}
	p.routes()
	return p
}

// Copy returns a separate platform with the same records and permissions. It is far quicker than New.
func (p *Platform) Copy() *Platform {
	p.mu.Lock()
	defer p.mu.Unlock()
	other := newEmpty(p.base, p.resource)
	for ref, r := range p.records {
		copied := *r
		copied.Data, copied.Settings = maps.Clone(r.Data), maps.Clone(r.Settings) // What is nested is only replaced.
		other.records[ref] = &copied
	}
	for key, refs := range p.lookup {
		if cap(refs) > len(refs) { // Otherwise both platforms would append in the same place.
			p.lookup[key] = slices.Clip(refs)
		}
	}
	other.lookup = maps.Clone(p.lookup)
	other.revision, other.relations, other.profiles = p.revision, maps.Clone(p.relations), maps.Clone(p.profiles)
	return other
}

// Clear removes every record and permission.
func (p *Platform) Clear() {
	p.mu.Lock()
	defer p.mu.Unlock()
	clear(p.records)
	clear(p.lookup)
	clear(p.relations)
	p.unindexed = nil
}

// Add stores a record, made of structs or maps laid over each other, and replaces any with its uid or id.
func (p *Platform) Add(kind string, layers ...any) *Record {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.store(kind, layers...)
}

// SetSettings replaces the settings of a project or committee.
func (p *Platform) SetSettings(r *Record, layers ...any) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.storeSettings(r, layers...)
}

// Find returns nil if there is no such record.
func (p *Platform) Find(kind, id string) *Record {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.find(kind, id)
}

// All returns the records of a kind, in the order of their ids.
func (p *Platform) All(kind string) []*Record {
	p.mu.Lock()
	defer p.mu.Unlock()
	return sortedByID(keepIf(p.candidates(searchQuery{kind: kind}), func(r *Record) bool { return r.Data != nil }))
}

// State returns a copy of all that the services store, whether or not the index shows it yet. A record is under its
// "type:id", its settings under "settings of type:id", and a direct permission under "grant type:id#relation".
func (p *Platform) State() map[string]Data {
	p.mu.Lock()
	defer p.mu.Unlock()
	state := map[string]Data{}
	for ref, r := range p.records {
		if r.Data != nil {
			state[ref] = copyOf(r.Data)
		}
		if r.Settings != nil {
			state["settings of "+ref] = copyOf(r.Settings)
		}
	}
	for held := range p.relations {
		key := "grant " + held.object + "#" + held.name
		state[key] = Merge(state[key], Data{held.username: true})
	}
	return state
}

// TakeNotifications returns all the mail that LFX would have sent since the last call. Each entry is an event and
// an address, such as "added kim@acme.example".
func (p *Platform) TakeNotifications() []string {
	p.mu.Lock()
	defer p.mu.Unlock()
	sent := p.notifications
	p.notifications = nil
	return sent
}

func (p *Platform) ServeHTTP(w http.ResponseWriter, r *http.Request) { p.mux.ServeHTTP(w, r) }

func (p *Platform) issuer() string { return p.base + "/" }

// lfxURL is both the address of the LFX API and its audience.
func (p *Platform) lfxURL() string { return p.base + "/lfx" }

// Settings returns the configuration that points an MCP server at the platform.
func (p *Platform) Settings() map[string]string {
	return map[string]string{
		"mcp_api.auth_servers":    p.issuer(),
		"token_endpoint":          p.base + "/oauth/token",
		"client_id":               ClientID,
		"client_secret":           p.secret,
		"lfx_api_url":             p.lfxURL(),
		"lens_api_url":            p.base + "/lens",
		"lens_api_audience":       LensAudience,
		"onboarding_api_url":      p.base + "/onboarding",
		"onboarding_api_audience": OnboardingAudience,
	}
}

// A router adds a route, such as "GET /committees/{id}".
type router = func(route string, h handler)

// lfxServices has a function from each service's file, which adds the routes of that service to LFX's gateway.
var lfxServices []func(p *Platform, lfx router)

func (p *Platform) routes() {
	provider := p.service("", "")
	provider("GET /.well-known/openid-configuration", p.discovery)
	provider("GET /.well-known/oauth-authorization-server", p.discovery)
	provider("GET /.well-known/jwks.json", p.jwks)
	provider("GET /authorize", p.authorize)
	provider("GET /userinfo", p.userinfo)
	provider("POST /oauth/token", p.clientOnly(p.grant))
	provider("POST /oauth/revoke", p.clientOnly(p.revoke))

	lfx := p.service("/lfx", p.lfxURL())
	lfx("GET /query/resources", versioned(p.onIndex((*Platform).search)))
	lfx("GET /query/resources/count", versioned(p.onIndex((*Platform).count)))
	lfx("POST /access-check", versioned(p.checkAccess))
	lfx("GET /projects/{id}", p.gateway("project#viewer", getBase))
	lfx("GET /projects/{id}/settings", p.gateway("project#auditor", getSettings))
	for _, addRoutes := range lfxServices {
		addRoutes(p, lfx)
	}

	lens := p.service("/lens", LensAudience)
	lens("POST /workflows/lfx-lens-mcp-workflow/runs", p.runLens)
	lens("GET /lfx-lens/semantic-layer/metrics", listMetrics)
	lens("GET /lfx-lens/semantic-layer/dimensions", listDimensions)
	lens("GET /lfx-lens/semantic-layer/dimension-values", listDimensionValues)
	lens("POST /lfx-lens/semantic-layer/query", queryMetrics)
	lens("POST /lfx-lens/semantic-layer/standard-metric", p.standardMetric)

	onboarding := p.service("/onboarding/member-onboarding/tools", OnboardingAudience)
	onboarding("GET /discord/{slug}/roles", p.onboarded(listRoles))
	onboarding("GET /discord/{slug}/roles/{name}", p.onboarded(findRole))
	onboarding("POST /discord/{slug}/find-user", p.onboarded(findUser))
	onboarding("GET /discord/{slug}/users/{user}/roles/{role}", p.onboarded(p.checkRole))
	onboarding("POST /discord/{slug}/assign-role", p.onboarded(p.assignRole))
	onboarding("GET /email/{slug}/templates", p.onboarded(listTemplates))
	onboarding("POST /email/{slug}/render", p.onboarded(renderEmail))
	onboarding("POST /email/{slug}/send", p.onboarded(p.sendEmail))
}

// Data is an open-ended JSON object.
type Data = map[string]any

// A call is a request whose body has arrived and whose token is checked.
type call struct {
	*http.Request
	body      []byte
	principal string  // empty for an anonymous caller
	record    *Record // what the path names, once a wrapper has found it
}

type reply struct {
	status int
	header map[string]string
	body   any // nil for none, a string for a page, otherwise sent as JSON
}

type handler func(*call) reply

// service returns a function that adds routes under prefix. Handlers do no I/O,
// so a slow peer never holds the lock.
func (p *Platform) service(prefix, audience string) router {
	return func(route string, h handler) {
		method, path, _ := strings.Cut(route, " ")
		p.mux.HandleFunc(method+" "+prefix+path, func(w http.ResponseWriter, r *http.Request) {
			if audience == p.lfxURL() && len(r.URL.RequestURI()) > maxRequestLine {
				w.WriteHeader(http.StatusRequestURITooLong)
				return
			}
			principal, ok := p.authenticate(r, audience)
			if !ok {
				w.WriteHeader(http.StatusUnauthorized)
				return
			}
			body, err := io.ReadAll(http.MaxBytesReader(w, r.Body, maxBody))
			if err != nil {
				w.WriteHeader(http.StatusRequestEntityTooLarge)
				return
			}
			call := &call{Request: r.WithContext(r.Context()), body: body, principal: principal}
			call.Body = io.NopCloser(bytes.NewReader(body))
			status, encoded := p.answer(h, call, w.Header())
			w.WriteHeader(status)
			_, _ = w.Write(encoded)
		})
	}
}

// answer runs h and encodes its reply under the lock, as replies share the records' maps.
func (p *Platform) answer(h handler, c *call, header http.Header) (int, []byte) {
	p.mu.Lock()
	defer p.mu.Unlock()
	before := p.revision
	reply := h(c)
	if c.Header.Get("X-Sync") == "true" {
		p.indexCommitteesSince(before)
	}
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
		return reply.status, append(must(json.Marshal(body)), '\n')
	}
}

// authenticate names the caller of the service with this audience. Lens and Onboarding admit only the MCP server.
// LFX admits anonymous callers too, and takes a token that is expired or unverifiable for none.
func (p *Platform) authenticate(r *http.Request, audience string) (principal string, ok bool) {
	if audience == "" {
		return "", true
	}
	claims, err := p.verify(bearerOf(r), audience)
	if err != nil {
		return "", audience == p.lfxURL()
	}
	principal = Text(claims, "sub")
	return principal, audience == p.lfxURL() || principal == ServerSubject
}

func bearerOf(r *http.Request) string {
	scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	if !strings.EqualFold(scheme, "Bearer") {
		return ""
	}
	return token
}

// decode reads the JSON body into each target. Like the other checks here it
// returns what is wrong, or "", so that cmp.Or picks the first problem.
func (c *call) decode(targets ...any) string {
	for _, target := range targets {
		if err := json.Unmarshal(c.body, target); err != nil {
			return "invalid request body: " + err.Error()
		}
	}
	return ""
}

func replyOK(body any) reply { return reply{status: http.StatusOK, body: body} }

// replyError is the error shape of the query, committee and mailing-list services.
func replyError(status int, message string) reply {
	return reply{status: status, body: Data{"message": message}}
}

// replyFault is the error shape of the access-check and member services.
func replyFault(status int, message string) reply {
	return reply{status: status, body: Data{
		"name": strings.ReplaceAll(http.StatusText(status), " ", ""), "id": rand.Text()[:8],
		"message": message, "temporary": false, "timeout": false, "fault": status >= 500,
	}}
}

// replyInvalid is how every LFX service refuses a request that breaks its schema.
func replyInvalid(message string) reply { return replyFault(http.StatusBadRequest, message) }

// Values returns the non-empty scalars at a dotted path, as text. It
// descends into lists, as the search index does.
func Values(v any, path string) []string {
	switch v := v.(type) {
	case []any:
		var values []string
		for _, item := range v {
			values = append(values, Values(item, path)...)
		}
		return values
	case Data:
		field, rest, _ := strings.Cut(path, ".")
		return Values(v[field], rest)
	}
	if path != "" || v == nil || v == "" {
		return nil
	}
	if text, ok := v.(string); ok {
		return []string{text}
	}
	return []string{fmt.Sprint(v)}
}

func Text(data Data, path string) string { return strings.Join(Values(data, path), " ") }

// Merge overlays structs or maps as JSON would, giving a deep copy made of
// plain maps, lists and scalars.
func Merge(layers ...any) Data {
	data := Data{}
	for _, layer := range layers {
		fields, _ := deepCopy(layer).(Data) // A nil layer adds nothing.
		maps.Copy(data, fields)
	}
	return data
}

func copyOf(data Data) Data {
	if data == nil {
		return nil
	}
	return deepCopy(data).(Data)
}

// deepCopy returns v as decoded JSON. Plain values skip the encoder, which keeps the start fast.
func deepCopy(v any) any {
	switch v := v.(type) {
	case nil, string, bool, json.Number:
		return v
	case int:
		return json.Number(strconv.Itoa(v))
	case Data:
		fields := make(Data, len(v))
		for name, value := range v {
			fields[name] = deepCopy(value)
		}
		return fields
	case []any:
		items := make([]any, len(v))
		for i, item := range v {
			items[i] = deepCopy(item)
		}
		return items
	}
	decoder := json.NewDecoder(bytes.NewReader(must(json.Marshal(v))))
	decoder.UseNumber()
	var decoded any
	if err := decoder.Decode(&decoded); err != nil {
		panic(err)
	}
	return decoded
}

// must is for steps that only a mistake in this program can make fail.
func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

const (
	KeyID         = "demo"
	machineGrant  = "client-credentials" // the gty claim of a machine's token
	exchangeGrant = "urn:ietf:params:oauth:grant-type:token-exchange"
	assertionType = "urn:ietf:params:oauth:client-assertion-type:jwt-bearer"

	tokenLife     = time.Hour
	codeLife      = time.Minute
	assertionLife = 5 * time.Minute
)

// A Record serves the REST routes and the index alike, so without IndexLag a write shows in searches at once.
// Deleting it leaves a stub, as the real index does.
type Record struct {
	Kind, ID         string
	Data             Data // nil in a stub
	index            indexEntry
	revision         int
	Settings         Data // of projects and committees
	settingsRevision int
	permittedFrom    time.Time // until then nobody holds a relation on it, or through it
}

func (r *Record) Ref() string { return r.Kind + ":" + r.ID }

func (r *Record) Text(path string) string { return Text(r.Data, path) }

func (r *Record) public() bool {
	return r.Data["public"] == true || r.Data["visibility"] == "public"
}

func (p *Platform) find(kind, id string) *Record {
	if r := p.records[kind+":"+id]; r != nil && r.Data != nil {
		return r
	}
	return nil
}

// where returns the records of a kind that have value in field, in no order.
func (p *Platform) where(kind, field, value string) []*Record {
	var found []*Record
	for _, r := range p.candidates(searchQuery{kind: kind, allFilters: []string{field + ":" + value}}) {
		if slices.Contains(Values(r.Data, field), value) {
			found = append(found, r)
		}
	}
	return found
}

// store replaces or adds the record that the merged layers make.
func (p *Platform) store(kind string, layers ...any) *Record {
	data := Merge(layers...)
	id := cmp.Or(Text(data, "uid"), Text(data, "id"), Text(data, "vote_uid"))
	r := cmp.Or(p.find(kind, id), &Record{Kind: kind, ID: id})
	if r.Data == nil && p.PermissionLag > 0 {
		r.permittedFrom = time.Now().Add(p.PermissionLag)
	}
	p.delayIndexing(*r)
	p.revision++
	r.Data, r.revision = data, p.revision
	p.reindex(r)
	p.records[kind+":"+id] = r
	return r
}

func (p *Platform) storeSettings(r *Record, layers ...any) {
	p.revision++
	r.Settings, r.settingsRevision = Merge(layers...), p.revision
	r.Settings["uid"] = r.ID
}

func (p *Platform) remove(r *Record) {
	p.delayIndexing(*r)
	p.revision++
	p.records[r.Kind+":"+r.ID] = &Record{Kind: r.Kind, ID: r.ID, revision: p.revision}
}

// An unindexedWrite is a write that the index does not show yet.
type unindexedWrite struct {
	before Record // a stub if the write made the record
	until  time.Time
}

// delayIndexing is called before a record is written.
func (p *Platform) delayIndexing(before Record) {
	if p.IndexLag > 0 {
		p.unindexed = append(p.unindexed, unindexedWrite{before, time.Now().Add(p.IndexLag)})
	}
}

// indexCommitteesSince does what X-Sync asks for. Only the committee service heeds that header.
func (p *Platform) indexCommitteesSince(revision int) {
	p.unindexed = slices.DeleteFunc(p.unindexed, func(write unindexedWrite) bool {
		return strings.HasPrefix(write.before.Kind, "committee") && p.records[write.before.Ref()].revision > revision
	})
}

// onIndex runs a route of the query service on the records as the index has them.
func (p *Platform) onIndex(route func(*Platform, *call) reply) handler {
	return func(c *call) reply {
		p.unindexed = slices.DeleteFunc(p.unindexed, func(w unindexedWrite) bool { return !time.Now().Before(w.until) })
		if len(p.unindexed) == 0 {
			return route(p, c)
		}
		records := maps.Clone(p.records)
		for _, write := range slices.Backward(p.unindexed) {
			records[write.before.Ref()] = &write.before
		}
		return route(&Platform{records: records, lookup: p.lookup, relations: p.relations, Conditions: p.Conditions}, c)
	}
}

// stampsOver returns the timestamps for a write over old, which is nil for a new record.
func stampsOver(old Data) Data {
	now := time.Now().UTC().Format(time.RFC3339)
	return Data{"created_at": cmp.Or(Text(old, "created_at"), now), "updated_at": now}
}

// Pick copies the listed fields, renaming those written "name=field".
func Pick(data Data, list string) Data {
	picked := Data{}
	for entry := range strings.FieldsSeq(list) {
		if name, field := nameAndField(entry); data[field] != nil {
			picked[name] = data[field]
		}
	}
	return picked
}

func versioned(next handler) handler {
	return func(c *call) reply {
		if c.URL.Query().Get("v") != "1" {
			return replyInvalid(`"v" must be 1 in the query string`)
		}
		return next(c)
	}
}

// descend moves a call on to the child in its path, if the call's record owns it.
func (p *Platform) descend(c *call, kind string) bool {
	child := p.find(kind, c.PathValue("child"))
	if child == nil || p.owner(child) != c.record {
		return false
	}
	c.record = child
	return true
}

// rest returns a record without the fields that only the index has.
func (r *Record) rest() Data {
	data := maps.Clone(r.Data)
	switch r.Kind {
	case "committee":
		delete(data, "project_slug")
		delete(data, "created_at")
		delete(data, "updated_at")
	case "committee_member":
		delete(data, "project_slug")
		delete(data, "project_uid")
	}
	return data
}

func getBase(c *call) reply { return revised(c.record.rest(), c.record.revision) }

func getSettings(c *call) reply {
	return revised(c.record.Settings, c.record.settingsRevision)
}

// revised answers with an ETag that, against RFC 9110, is not quoted.
func revised(body Data, revision int) reply {
	return reply{status: http.StatusOK, header: map[string]string{"ETag": strconv.Itoa(revision)}, body: body}
}

func checkRequired(field, value string) string {
	if value == "" {
		return fmt.Sprintf("%q is missing from the request", field)
	}
	return ""
}

func checkEnum(field, value string, allowed ...string) string {
	if !slices.Contains(allowed, value) {
		return fmt.Sprintf("%s must be one of %q, not %q", field, allowed, value)
	}
	return ""
}

// checkFormat checks an optional value.
func checkFormat(field, value, format string, valid func(string) bool) string {
	if value != "" && !valid(value) {
		return fmt.Sprintf("%s must be %s, not %q", field, format, value)
	}
	return ""
}

func isEmail(s string) bool {
	_, err := mail.ParseAddress(s)
	return err == nil
}

const (
	defaultPage = 50
	maxPage     = 1000
	maxClauses  = 1024
)

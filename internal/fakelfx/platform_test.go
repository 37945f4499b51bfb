// A client for testing the fake on its own.

package fakelfx

import (
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"strconv"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

const platformURL, rigURL = "http://127.0.0.1:9000", "http://127.0.0.1:8080/mcp"

// ids lets tests write the seeded records' ids briefly.
var ids = strings.NewReplacer("$PROJECT", ProjectUID, "$FOUNDATION", FoundationUID, "$TSC", CommitteeUID,
	"$NEWS", NewsletterUID, "$CHAIR", MemberUID, "$LIST", ListID, "$ORG", OrgUID, "$GOLD", MembershipUID,
	"$CONTACT", ContactUID, "$MEETING", MeetingID, "$PAST", PastMeetingID)

func equal[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s: got %v, want %v", what, got, want)
	}
}

// contains checks for each text, or for its absence if it starts with !.
func contains(t *testing.T, got string, wants ...string) {
	t.Helper()
	for _, want := range wants {
		text, absent := strings.CutPrefix(ids.Replace(want), "!")
		if strings.Contains(got, text) == absent {
			t.Errorf("want %q in: %.1500s", want, got)
		}
	}
}

// client calls the fake's services directly, as the MCP server would.
type client struct {
	*testing.T
	*Platform
	person string
}

func withFake(t *testing.T, test func(c *client)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) { test(&client{t, New(platformURL, rigURL), "staff"}) })
}

// send takes a method and a path. Headers come in pairs.
func (c *client) send(route, body string, headers ...string) *httptest.ResponseRecorder {
	method, path, _ := strings.Cut(ids.Replace(route), " ")
	req := httptest.NewRequestWithContext(c.Context(), method, path, strings.NewReader(ids.Replace(body)))
	claims := c.claims(demoPeople[c.person], c.lfxURL(), time.Hour)
	if strings.HasPrefix(path, "/lens") {
		claims = c.claims(account{sub: ServerSubject}, LensAudience, time.Hour)
	}
	req.Header.Set("Authorization", "Bearer "+c.sign(claims))
	for i := 0; i < len(headers); i += 2 {
		req.Header.Set(headers[i], headers[i+1])
	}
	w := httptest.NewRecorder()
	c.ServeHTTP(w, req)
	return w
}

// said returns an answer's status and body.
func (c *client) said(route, body string, headers ...string) string {
	w := c.send(route, body, headers...)
	return strconv.Itoa(w.Code) + " " + w.Body.String()
}

// write sends the record's present ETag.
func (c *client) write(method, path, body string, headers ...string) string {
	etag := c.send("GET "+path, "").Header().Get("ETag")
	return c.said(method+" "+path, body, append(headers, "If-Match", etag)...)
}

// values returns the values at a path of a GET's answer, joined by commas.
func (c *client) values(path, field string) string {
	c.Helper()
	w := c.send("GET "+path, "")
	var body Data
	if err := json.Unmarshal(w.Body.Bytes(), &body); err != nil || w.Code != http.StatusOK {
		c.Fatalf("%s answered %d: %s", path, w.Code, w.Body)
	}
	return strings.Join(Values(body, field), ",")
}

func (c *client) found(query, field string) string {
	c.Helper()
	return c.values("/lfx/query/resources?v=1&"+query, "resources.data."+field)
}

func (c *client) counted(query string) string {
	return c.said("GET /lfx/query/resources/count?v=1&"+query, "")
}

func BenchmarkFakeStart(b *testing.B) {
	for b.Loop() {
		New(platformURL, rigURL)
	}
}

func (c *client) permit(username, relation string) { c.Permit(username, ids.Replace(relation)) }

func TestACopySharesNoState(t *testing.T) {
	withFake(t, func(c *client) {
		copied := &client{t, c.Copy(), "staff"}
		copied.Find("committee", CommitteeUID).Data["name"] = "Renamed"
		copied.Add("committee", Data{"uid": "new", "name": "Kiln group", "project_uid": ProjectUID})
		contains(t, copied.found("type=committee&parent=project:$PROJECT", "name"), "Renamed", "Kiln")
		contains(t, c.found("type=committee&parent=project:$PROJECT", "name"), "Steering", "!Renamed", "!Kiln")
	})
}

func TestTheIndexLagsBehindTheRoutes(t *testing.T) {
	withFake(t, func(c *client) {
		const committee, search = "/lfx/committees/$NEWS", "/lfx/query/resources?v=1&type=committee&tags=$NEWS"
		rename := func(name string, headers ...string) {
			body := `{"project_uid":"$PROJECT","category":"Other","name":"` + name + `"}`
			contains(t, c.write("PUT", committee, body, headers...), "200 ")
		}
		original := c.values(search, "resources.data.name")
		c.IndexLag = 2 * time.Second
		rename("First")
		time.Sleep(time.Second)
		rename("Second")
		equal(t, "the route", c.values(committee, "name"), "Second")
		for _, want := range []string{original, "First", "Second"} {
			equal(t, "the index", c.values(search, "resources.data.name"), want)
			time.Sleep(time.Second)
		}
		rename("Third", "X-Sync", "true")
		equal(t, "the index after X-Sync", c.values(search, "resources.data.name"), "Third")

		contains(t, c.write("DELETE", committee, ""), "204 ")
		c.Add("committee", Data{"uid": "new", "name": "Fourth", "project_uid": ProjectUID})
		const siblings = "GET /lfx/query/resources?v=1&type=committee&parent=project:$PROJECT"
		contains(t, c.said(siblings, ""), "Third", "!Fourth")
		time.Sleep(c.IndexLag)
		contains(t, c.said(siblings, ""), "!Third", "Fourth")
	})
}

func TestPermissionsArriveAfterACreate(t *testing.T) {
	withFake(t, func(c *client) {
		c.PermissionLag = time.Second
		made := c.Add("committee", Data{"uid": "new", "project_uid": ProjectUID})
		news := c.Find("committee", NewsletterUID)
		news.Data["public"] = false
		c.Add("committee_member", Data{"uid": "seat", "committee_uid": news.ID, "username": "newcomer"})
		for _, hasArrived := range []bool{false, true} {
			equal(t, "its route opens", c.send("GET /lfx/committees/"+made.ID, "").Code == http.StatusOK, hasArrived)
			equal(t, "a seat gives access", c.Allows("demo|newcomer", "viewer", news), hasArrived)
			time.Sleep(c.PermissionLag)
		}
	})
}

func TestStateIsACopyOfAllThatIsStored(t *testing.T) {
	withFake(t, func(c *client) {
		c.IndexLag = time.Hour
		before := c.State()
		c.Permit("kim", "committee:"+CommitteeUID+"#writer")
		contains(t, c.write("DELETE", "/lfx/committees/$NEWS", ""), "204 ")
		after := c.State()
		for _, key := range []string{"committee:" + NewsletterUID, "settings of committee:" + NewsletterUID} {
			equal(t, key+" before", Text(before[key], "uid"), NewsletterUID)
			equal(t, key+" after", Text(after[key], "uid"), "")
		}
		equal(t, "the grant", Text(after["grant committee:"+CommitteeUID+"#writer"], "kim"), "true")
	})
}

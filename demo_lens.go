//go:build !nodemo

// The fake of LFX Lens.

package main

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"hash/crc32"
	"maps"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"time"
)

// Lens and Member Onboarding publish no schemas. The requests here are the real
// ones; most answers only have a plausible shape.

const fakeMaxLensSlugs = 25

type fakeMetric struct {
	Name        string   `json:"name"`
	Description string   `json:"description"`
	Dimensions  []string `json:"-"`
}

// fakeEquality is the only kind of MetricFlow condition that the demo applies, joined by AND and OR.
var fakeEquality = regexp.MustCompile(`Dimension\('(\w+)'\)\s*}}\s*=\s*'([^']*)'`)

func fakeDetail(status int, detail string) fakeReply {
	return fakeReply{status: status, body: fakeData{"detail": detail}}
}

func fakeContains(text, search string) bool {
	return strings.Contains(strings.ToLower(text), strings.ToLower(search))
}

// fakeFilter returns the items to keep, as a list that is never null in JSON.
func fakeFilter[T any](items []T, keep func(T) bool) []T {
	return slices.DeleteFunc(append([]T{}, items...), func(item T) bool { return !keep(item) })
}

func (p *fakePlatform) runLens(c *fakeCall) fakeReply {
	if c.ParseMultipartForm(fakeMaxBody) != nil {
		return fakeDetail(http.StatusUnprocessableEntity, "the body must be a multipart form")
	}
	for _, field := range []string{"message", "additional_data", "user_id", "session_id"} {
		if problem := fakeRequired(field, c.PostFormValue(field)); problem != "" {
			return fakeDetail(http.StatusUnprocessableEntity, problem)
		}
	}
	var extra fakeData
	err := json.Unmarshal([]byte(c.PostFormValue("additional_data")), &extra)
	if err != nil || c.PostFormValue("stream") != "false" {
		return fakeDetail(http.StatusUnprocessableEntity, "additional_data must be JSON, and stream false")
	}
	slugs, refusal := p.lensScope(extra)
	scope := cmp.Or(strings.Join(slugs, ", "), "every project")
	answer := fmt.Sprintf(demoLensAnswer, scope, c.PostFormValue("message"))
	return fakeOK(fakeData{
		"status":  "COMPLETED", // A refusal has it too.
		"content": cmp.Or(refusal, answer), "session_id": c.PostFormValue("session_id"),
		"run_id": fakeUUID(), "workflow_id": "lfx-lens-mcp-workflow",
	})
}

// lensScope returns the projects that a question is about, or Lens's words for refusing them.
func (p *fakePlatform) lensScope(extra fakeData) (slugs []string, refusal string) {
	given, isList := extra["project_slugs"].([]any)
	slugs = fakeValues(given, "")
	switch {
	case len(extra) != 1 || extra["project_slugs"] == nil:
		return nil, "Project scope could not be resolved: project_slugs must be the only key."
	case !isList || len(slugs) != len(given) || len(slugs) > fakeMaxLensSlugs:
		return nil, fmt.Sprintf("Invalid project_slugs: expected a list of at most %d slugs.", fakeMaxLensSlugs)
	}
	for _, slug := range slugs {
		if len(p.where("project", "slug", slug)) == 0 {
			return nil, fmt.Sprintf("Unknown project slug %q.", slug)
		}
	}
	return slugs, ""
}

func fakeListMetrics(c *fakeCall) fakeReply {
	return fakeOK(fakeData{"metrics": fakeFilter(demoMetrics, func(m fakeMetric) bool {
		return fakeContains(m.Name+" "+m.Description, c.FormValue("search"))
	})})
}

// fakeSharedDimensions returns the dimensions that all the metrics have, which
// must include those needed.
func fakeSharedDimensions(metrics []string, needed ...string) (shared []string, problem string) {
	if len(metrics) == 0 {
		return nil, fakeRequired("metrics", "")
	}
	shared = slices.Sorted(maps.Keys(demoDimensions))
	for _, name := range metrics {
		i := slices.IndexFunc(demoMetrics, func(m fakeMetric) bool { return m.Name == name })
		if i < 0 {
			return nil, fmt.Sprintf("unknown metric %q", name)
		}
		shared = fakeFilter(shared, func(d string) bool { return slices.Contains(demoMetrics[i].Dimensions, d) })
	}
	for _, dimension := range needed {
		problem = cmp.Or(problem, fakeEnum("a dimension", dimension, shared...))
	}
	return shared, problem
}

func fakeListDimensions(c *fakeCall) fakeReply {
	shared, problem := fakeSharedDimensions(strings.Split(c.FormValue("metrics"), ","))
	if problem != "" {
		return fakeDetail(http.StatusBadRequest, problem)
	}
	found := fakeFilter(shared, func(d string) bool { return fakeContains(d, c.FormValue("search")) })
	return fakeOK(fakeData{"dimensions": found})
}

func fakeListDimensionValues(c *fakeCall) fakeReply {
	dimension := c.FormValue("dimension")
	if _, problem := fakeSharedDimensions(strings.Split(c.FormValue("metrics"), ","), dimension); problem != "" {
		return fakeDetail(http.StatusBadRequest, problem)
	}
	search := c.FormValue("search")
	values := fakeFilter(demoDimensions[dimension], func(v string) bool { return fakeContains(v, search) })
	return fakeOK(fakeData{"dimension": dimension, "values": values})
}

func fakeQueryMetrics(c *fakeCall) fakeReply {
	var in struct {
		Metrics []string `json:"metrics"`
		GroupBy []string `json:"group_by"`
		Where   []string `json:"where"`
		OrderBy []string `json:"order_by"`
		Limit   int      `json:"limit"`
	}
	if problem := c.decode(&in); problem != "" {
		return fakeDetail(http.StatusUnprocessableEntity, problem)
	}
	shared, problem := fakeSharedDimensions(in.Metrics, in.GroupBy...)
	columns := slices.Concat(in.GroupBy, in.Metrics)
	for _, field := range in.OrderBy {
		problem = cmp.Or(problem, fakeEnum("order_by", strings.TrimPrefix(field, "-"), columns...))
	}
	if problem != "" {
		return fakeDetail(http.StatusBadRequest, problem)
	}
	facts := fakeFacts(shared)
	for clause := range strings.SplitSeq(strings.Join(in.Where, " AND "), " AND ") {
		alternatives := fakeEquality.FindAllStringSubmatch(clause, -1)
		facts = fakeFilter(facts, func(fact map[string]string) bool {
			holds := func(match []string) bool { return fact[match[1]] == match[2] }
			return alternatives == nil || slices.ContainsFunc(alternatives, holds)
		})
	}
	rows := fakeTotals(facts, in.GroupBy, in.Metrics)
	for _, field := range slices.Backward(in.OrderBy) {
		fakeSortRows(rows, field)
	}
	if in.Limit > 0 {
		rows = rows[:min(in.Limit, len(rows))]
	}
	return fakeOK(fakeData{"columns": columns, "rows": rows, "row_count": len(rows)})
}

// fakeFacts returns every combination of the dimensions' values.
func fakeFacts(dimensions []string) []map[string]string {
	if len(dimensions) == 0 {
		return []map[string]string{{}}
	}
	var facts []map[string]string
	for _, value := range demoDimensions[dimensions[0]] {
		for _, fact := range fakeFacts(dimensions[1:]) {
			fact[dimensions[0]] = value
			facts = append(facts, fact)
		}
	}
	return facts
}

// fakeTotals sums made-up but repeatable figures, so that groups add up to their total.
func fakeTotals(facts []map[string]string, groups, metrics []string) []fakeData {
	rows := []fakeData{}
	byGroup := map[string]fakeData{}
	for _, fact := range facts {
		row := fakeData{}
		for _, group := range groups {
			row[group] = fact[group]
		}
		key := fmt.Sprint(row)
		if byGroup[key] == nil {
			byGroup[key] = row
			rows = append(rows, row)
		}
		for _, metric := range metrics {
			sum, _ := byGroup[key][metric].(int)
			byGroup[key][metric] = sum + 1 + int(crc32.ChecksumIEEE(fmt.Append(nil, metric, fact))%90)
		}
	}
	return rows
}

func fakeSortRows(rows []fakeData, order string) {
	field, descending := strings.CutPrefix(order, "-")
	slices.SortStableFunc(rows, func(a, b fakeData) int {
		if descending {
			a, b = b, a
		}
		x, _ := a[field].(int)
		y, _ := b[field].(int)
		return cmp.Or(cmp.Compare(x, y), strings.Compare(fakeText(a, field), fakeText(b, field)))
	})
}

// fakeStandardMetrics has what each metric can be split by, besides "total".
var fakeStandardMetrics = map[string]string{
	"memberships":                 "org tier project country region",
	"new_members":                 "org project",
	"membership_churn":            "org project",
	"participants":                "org project",
	"member_organizations":        "project foundation country region",
	"paying_member_organizations": "project foundation country region",
	"new_member_organizations":    "project foundation country region",
	"lost_member_organizations":   "project foundation country region",
	"contributors":                "org project country region",
	"contributions":               "org project contributor type platform org_region",
	"contributing_organizations":  "project",
	"social_reach":                "project",
	"maintainer_contributions":    "org project maintainer",
	"maintainers":                 "org project maintainer role source",
	"software_value":              "foundation population",
	"project_health":              "foundation population category",
	"event_registrations":         "event org",
	"event_sponsorships":          "event org",
	"speakers":                    "event org",
	"certifications":              "org",
	"training_enrollments":        "org course",
	"social_mentions":             "project network sentiment",
}

type fakeMetricRequest struct {
	Metric       string   `json:"metric"`
	By           string   `json:"by"`
	Project      string   `json:"project,omitempty"`
	Org          string   `json:"org,omitempty"`
	Subprojects  string   `json:"subprojects"`
	Subsidiaries string   `json:"subsidiaries"`
	StartDate    string   `json:"start_date"`
	EndDate      string   `json:"end_date"`
	Period       string   `json:"period,omitempty"`
	OrderBy      []string `json:"order_by,omitempty"`
	Limit        int      `json:"limit,omitempty"`
}

// malformed returns what breaks the request's schema.
func (in *fakeMetricRequest) malformed() string {
	return cmp.Or(
		fakeRequired("metric", in.Metric),
		fakeEnum("subprojects", in.Subprojects, "excluded", "separate", "combined"),
		fakeEnum("subsidiaries", in.Subsidiaries, "excluded", "separate", "combined"),
		fakeEnum("period", cmp.Or(in.Period, "day"), "day", "week", "month", "quarter", "year"),
		fakeDate("start_date", in.StartDate, time.DateOnly),
		fakeDate("end_date", in.EndDate, time.DateOnly),
	)
}

// unanswerable returns why a well-formed request makes no sense.
func (in *fakeMetricRequest) unanswerable() string {
	problems := []string{
		fakeEnum("metric", in.Metric, slices.Sorted(maps.Keys(fakeStandardMetrics))...),
		fakeEnum("by", in.By, strings.Fields("total "+fakeStandardMetrics[in.Metric])...),
	}
	if in.Subprojects == "separate" && in.By != "project" {
		problems = append(problems, "separate subprojects need by=project")
	}
	if in.Subsidiaries == "separate" && in.By != "org" {
		problems = append(problems, "separate subsidiaries need by=org")
	}
	for _, field := range in.OrderBy {
		problems = append(problems, fakeEnum("order_by", strings.TrimPrefix(field, "-"), in.By, in.Metric))
	}
	return cmp.Or(problems...)
}

// standardMetric has Lens's three shapes of error: a list for the schema, a text for the sense, and candidates
// for an unknown name. It gives no series, whatever the period.
func (p *fakePlatform) standardMetric(c *fakeCall) fakeReply {
	today := time.Now().UTC()
	in := fakeMetricRequest{
		By: "total", Subprojects: "combined", Subsidiaries: "excluded",
		StartDate: today.AddDate(0, 0, -365).Format(time.DateOnly), EndDate: today.Format(time.DateOnly),
	}
	decoder := json.NewDecoder(bytes.NewReader(c.body))
	decoder.DisallowUnknownFields()
	if err := decoder.Decode(&in); err != nil {
		return fakeSchemaError(err.Error())
	}
	if problem := in.malformed(); problem != "" {
		return fakeSchemaError(problem)
	}
	if problem := in.unanswerable(); problem != "" {
		return fakeDetail(http.StatusBadRequest, problem)
	}
	refusal := cmp.Or(p.unknownName("project", "slug", in.Project), p.unknownName("b2b_org", "name", in.Org))
	if refusal != nil {
		return *refusal
	}
	rows := in.rows()
	truncated := in.Limit > 0 && len(rows) > in.Limit
	if truncated {
		rows = rows[:in.Limit]
	}
	applied := fakeMerge(in, fakeData{"definition": "A made-up figure for " + in.Metric + ".", "truncated": truncated})
	return fakeOK(fakeData{"data": rows, "applied": applied})
}

// rows makes up repeatable figures.
func (in *fakeMetricRequest) rows() []fakeData {
	keys := []string{"Example " + in.By + " A", "Example " + in.By + " B"}
	switch in.By {
	case "total":
		keys = []string{"all"}
	case "org":
		keys = []string{"Acme Rockets", "Bramble Labs", "Dune Robotics"}
	case "project":
		keys = demoDimensions["project__slug"]
	}
	var rows []fakeData
	for _, key := range keys {
		figure := 1 + int(crc32.ChecksumIEEE([]byte(in.Metric+in.Project+in.Org+key))%900)
		rows = append(rows, fakeData{in.By: key, in.Metric: figure})
	}
	for _, field := range slices.Backward(in.OrderBy) {
		fakeSortRows(rows, field)
	}
	return rows
}

func fakeSchemaError(problem string) fakeReply {
	detail := []fakeData{{"loc": []string{"body"}, "msg": problem}}
	return fakeReply{status: http.StatusUnprocessableEntity, body: fakeData{"detail": detail}}
}

// unknownName refuses a given name that no record has exactly, and offers those that contain it.
func (p *fakePlatform) unknownName(kind, field, name string) *fakeReply {
	if name == "" || len(p.where(kind, field, name)) > 0 {
		return nil
	}
	candidates := []string{}
	for _, r := range p.records {
		if r.kind == kind && fakeContains(r.text(field), name) {
			candidates = append(candidates, r.text(field))
		}
	}
	slices.Sort(candidates)
	detail := fakeData{"message": fmt.Sprintf("Nothing has the %s %q.", field, name), "candidates": candidates}
	return &fakeReply{status: http.StatusBadRequest, body: fakeData{"detail": detail}}
}

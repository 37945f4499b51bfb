// Lens.

package fakelfx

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

const maxLensSlugs = 25

type lensMetric struct {
	Name        string   `json:"name"`
	Description string   `json:"description"`
	Dimensions  []string `json:"-"`
}

// equality is the only kind of MetricFlow condition that the demo applies, joined by AND and OR.
var equality = regexp.MustCompile(`Dimension\('(\w+)'\)\s*}}\s*=\s*'([^']*)'`)

func replyDetail(status int, detail string) reply {
	return reply{status: status, body: Data{"detail": detail}}
}

func containsText(text, search string) bool {
	return strings.Contains(strings.ToLower(text), strings.ToLower(search))
}

// keepIf returns the items to keep, as a list that is never null in JSON.
func keepIf[T any](items []T, keep func(T) bool) []T {
	return slices.DeleteFunc(append([]T{}, items...), func(item T) bool { return !keep(item) })
}

func (p *Platform) runLens(c *call) reply {
	if c.ParseMultipartForm(maxBody) != nil {
		return replyDetail(http.StatusUnprocessableEntity, "the body must be a multipart form")
	}
	for _, field := range []string{"message", "additional_data", "user_id", "session_id"} {
		if problem := checkRequired(field, c.PostFormValue(field)); problem != "" {
			return replyDetail(http.StatusUnprocessableEntity, problem)
		}
	}
	var extra Data
	err := json.Unmarshal([]byte(c.PostFormValue("additional_data")), &extra)
	if err != nil || c.PostFormValue("stream") != "false" {
		return replyDetail(http.StatusUnprocessableEntity, "additional_data must be JSON, and stream false")
	}
	slugs, refusal := p.lensScope(extra)
	scope := cmp.Or(strings.Join(slugs, ", "), "every project")
	answer := fmt.Sprintf(demoLensAnswer, scope, c.PostFormValue("message"))
	return replyOK(Data{
		"status":  "COMPLETED", // A refusal has it too.
		"content": cmp.Or(refusal, answer), "session_id": c.PostFormValue("session_id"),
		"run_id": p.newUUID(), "workflow_id": "lfx-lens-mcp-workflow",
	})
}

// lensScope returns the projects that a question is about, or Lens's words for refusing them.
func (p *Platform) lensScope(extra Data) (slugs []string, refusal string) {
	given, isList := extra["project_slugs"].([]any)
	slugs = Values(given, "")
	switch {
	case len(extra) != 1 || extra["project_slugs"] == nil:
		return nil, "Project scope could not be resolved: project_slugs must be the only key."
	case !isList || len(slugs) != len(given) || len(slugs) > maxLensSlugs:
		return nil, fmt.Sprintf("Invalid project_slugs: expected a list of at most %d slugs.", maxLensSlugs)
	}
	for _, slug := range slugs {
		if len(p.where("project", "slug", slug)) == 0 {
			return nil, fmt.Sprintf("Unknown project slug %q.", slug)
		}
	}
	return slugs, ""
}

func listMetrics(c *call) reply {
	return replyOK(Data{"metrics": keepIf(demoMetrics, func(m lensMetric) bool {
		return containsText(m.Name+" "+m.Description, c.FormValue("search"))
	})})
}

// sharedDimensions returns the dimensions that all the metrics have, which
// must include those needed.
func sharedDimensions(metrics []string, needed ...string) (shared []string, problem string) {
	if len(metrics) == 0 {
		return nil, checkRequired("metrics", "")
	}
	shared = slices.Sorted(maps.Keys(demoDimensions))
	for _, name := range metrics {
		i := slices.IndexFunc(demoMetrics, func(m lensMetric) bool { return m.Name == name })
		if i < 0 {
			return nil, fmt.Sprintf("unknown metric %q", name)
		}
		shared = keepIf(shared, func(d string) bool { return slices.Contains(demoMetrics[i].Dimensions, d) })
	}
	for _, dimension := range needed {
		problem = cmp.Or(problem, checkEnum("a dimension", dimension, shared...))
	}
	return shared, problem
}

func listDimensions(c *call) reply {
	shared, problem := sharedDimensions(strings.Split(c.FormValue("metrics"), ","))
	if problem != "" {
		return replyDetail(http.StatusBadRequest, problem)
	}
	found := keepIf(shared, func(d string) bool { return containsText(d, c.FormValue("search")) })
	return replyOK(Data{"dimensions": found})
}

func listDimensionValues(c *call) reply {
	dimension := c.FormValue("dimension")
	if _, problem := sharedDimensions(strings.Split(c.FormValue("metrics"), ","), dimension); problem != "" {
		return replyDetail(http.StatusBadRequest, problem)
	}
	search := c.FormValue("search")
	values := keepIf(demoDimensions[dimension], func(v string) bool { return containsText(v, search) })
	return replyOK(Data{"dimension": dimension, "values": values})
}

func queryMetrics(c *call) reply {
	var in struct {
		Metrics []string `json:"metrics"`
		GroupBy []string `json:"group_by"`
		Where   []string `json:"where"`
		OrderBy []string `json:"order_by"`
		Limit   int      `json:"limit"`
	}
	if problem := c.decode(&in); problem != "" {
		return replyDetail(http.StatusUnprocessableEntity, problem)
	}
	shared, problem := sharedDimensions(in.Metrics, in.GroupBy...)
	columns := slices.Concat(in.GroupBy, in.Metrics)
	for _, field := range in.OrderBy {
		problem = cmp.Or(problem, checkEnum("order_by", strings.TrimPrefix(field, "-"), columns...))
	}
	if problem != "" {
		return replyDetail(http.StatusBadRequest, problem)
	}
	facts := factsOf(shared)
	for clause := range strings.SplitSeq(strings.Join(in.Where, " AND "), " AND ") {
		alternatives := equality.FindAllStringSubmatch(clause, -1)
		facts = keepIf(facts, func(fact map[string]string) bool {
			holds := func(match []string) bool { return fact[match[1]] == match[2] }
			return alternatives == nil || slices.ContainsFunc(alternatives, holds)
		})
	}
	rows := totalsOf(facts, in.GroupBy, in.Metrics)
	for _, field := range slices.Backward(in.OrderBy) {
		sortRows(rows, field)
	}
	if in.Limit > 0 {
		rows = rows[:min(in.Limit, len(rows))]
	}
	return replyOK(Data{"columns": columns, "rows": rows, "row_count": len(rows)})
}

// factsOf returns every combination of the dimensions' values.
func factsOf(dimensions []string) []map[string]string {
	if len(dimensions) == 0 {
		return []map[string]string{{}}
	}
	var facts []map[string]string
	for _, value := range demoDimensions[dimensions[0]] {
		for _, fact := range factsOf(dimensions[1:]) {
			fact[dimensions[0]] = value
			facts = append(facts, fact)
		}
	}
	return facts
}

// totalsOf sums made-up but repeatable figures, so that groups add up to their total.
func totalsOf(facts []map[string]string, groups, metrics []string) []Data {
	rows := []Data{}
	byGroup := map[string]Data{}
	for _, fact := range facts {
		row := Data{}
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

func sortRows(rows []Data, order string) {
	field, descending := strings.CutPrefix(order, "-")
	slices.SortStableFunc(rows, func(a, b Data) int {
		if descending {
			a, b = b, a
		}
		x, _ := a[field].(int)
		y, _ := b[field].(int)
		return cmp.Or(cmp.Compare(x, y), strings.Compare(Text(a, field), Text(b, field)))
	})
}

// standardMetrics has what each metric can be split by, besides "total".
var standardMetrics = map[string]string{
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

type metricRequest struct {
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
func (in *metricRequest) malformed() string {
	return cmp.Or(
		checkRequired("metric", in.Metric),
		checkEnum("subprojects", in.Subprojects, "excluded", "separate", "combined"),
		checkEnum("subsidiaries", in.Subsidiaries, "excluded", "separate", "combined"),
		checkEnum("period", cmp.Or(in.Period, "day"), "day", "week", "month", "quarter", "year"),
		checkDate("start_date", in.StartDate, time.DateOnly),
		checkDate("end_date", in.EndDate, time.DateOnly),
	)
}

// unanswerable returns why a well-formed request makes no sense.
func (in *metricRequest) unanswerable() string {
	problems := []string{
		checkEnum("metric", in.Metric, slices.Sorted(maps.Keys(standardMetrics))...),
		checkEnum("by", in.By, strings.Fields("total "+standardMetrics[in.Metric])...),
	}
	if in.Subprojects == "separate" && in.By != "project" {
		problems = append(problems, "separate subprojects need by=project")
	}
	if in.Subsidiaries == "separate" && in.By != "org" {
		problems = append(problems, "separate subsidiaries need by=org")
	}
	for _, field := range in.OrderBy {
		problems = append(problems, checkEnum("order_by", strings.TrimPrefix(field, "-"), in.By, in.Metric))
	}
	return cmp.Or(problems...)
}

// standardMetric has Lens's three shapes of error: a list for the schema, a text for the sense, and candidates
// for an unknown name. It gives no series, whatever the period.
func (p *Platform) standardMetric(c *call) reply {
	today := time.Now().UTC()
	in := metricRequest{
		By: "total", Subprojects: "combined", Subsidiaries: "excluded",
		StartDate: today.AddDate(0, 0, -365).Format(time.DateOnly), EndDate: today.Format(time.DateOnly),
	}
	decoder := json.NewDecoder(bytes.NewReader(c.body))
	decoder.DisallowUnknownFields()
	if err := decoder.Decode(&in); err != nil {
		return schemaError(err.Error())
	}
	if problem := in.malformed(); problem != "" {
		return schemaError(problem)
	}
	if problem := in.unanswerable(); problem != "" {
		return replyDetail(http.StatusBadRequest, problem)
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
	applied := Merge(in, Data{"definition": "A made-up figure for " + in.Metric + ".", "truncated": truncated})
	return replyOK(Data{"data": rows, "applied": applied})
}

// rows makes up repeatable figures.
func (in *metricRequest) rows() []Data {
	keys := []string{"Example " + in.By + " A", "Example " + in.By + " B"}
	switch in.By {
	case "total":
		keys = []string{"all"}
	case "org":
		keys = []string{"Acme Rockets", "Bramble Labs", "Dune Robotics"}
	case "project":
		keys = demoDimensions["project__slug"]
	}
	var rows []Data
	for _, key := range keys {
		figure := 1 + int(crc32.ChecksumIEEE([]byte(in.Metric+in.Project+in.Org+key))%900)
		rows = append(rows, Data{in.By: key, in.Metric: figure})
	}
	for _, field := range slices.Backward(in.OrderBy) {
		sortRows(rows, field)
	}
	return rows
}

func schemaError(problem string) reply {
	detail := []Data{{"loc": []string{"body"}, "msg": problem}}
	return reply{status: http.StatusUnprocessableEntity, body: Data{"detail": detail}}
}

// unknownName refuses a given name that no record has exactly, and offers those that contain it.
func (p *Platform) unknownName(kind, field, name string) *reply {
	if name == "" || len(p.where(kind, field, name)) > 0 {
		return nil
	}
	candidates := []string{}
	for _, r := range p.records {
		if r.Kind == kind && containsText(r.Text(field), name) {
			candidates = append(candidates, r.Text(field))
		}
	}
	slices.Sort(candidates)
	detail := Data{"message": fmt.Sprintf("Nothing has the %s %q.", field, name), "candidates": candidates}
	return &reply{status: http.StatusBadRequest, body: Data{"detail": detail}}
}

// StandardMetrics are the names of the standard metrics that Lens has.
func StandardMetrics() []string { return slices.Sorted(maps.Keys(standardMetrics)) }

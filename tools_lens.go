// The tools of LFX Lens, the analytics service for staff.

package main

import (
	"bytes"
	"cmp"
	_ "embed"
	"errors"
	"fmt"
	"mime/multipart"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"
	"unicode"
)

const (
	semanticLayer       = "/lfx-lens/semantic-layer"
	maxLensSlugs        = 25
	maxLensText         = 50_000 // characters of a question or a filter
	maxSlugBytes        = 128
	foundationCondition = "{{ Dimension('project__foundation_slug') }} = '%s'"
)

// namesProject reports whether a where clause filters on a project's slug, name or id, whatever prefix the metric
// gives that dimension.
var namesProject = lazyMatcher(`(?i)(Dimension|Entity)\(\s*['"]\w*(slug|(project|foundation)(\w*(name|id))?)['"]`)

var (
	//go:embed guides/semantic-layer.md
	semanticGuide string
	//go:embed guides/standard-metrics.md
	standardMetricsGuide string
)

func lensTools() []*tool {
	standardGuidance := guideTool("read_lfx_standard_metrics_guidance",
		"Read this before query_lfx_standard_metrics: its metrics, defaults and traps.", standardMetricsGuide)
	standardGuidance.optIn = true
	return []*tool{
		{
			name: "query_lfx_lens",
			description: "Ask an open analytics question in plain words: maintainer names and trends, subprojects. " +
				"If it reduces to a metric, use the semantic layer instead. " +
				"Takes 15 to 30 s and returns at most 200 rows; do not retry while it runs.",
			access: accessStaff, effect: effectReads,
			args: []arg{
				textArg("input", "The question").upTo(maxLensText).require(),
				listArg("project_slugs", "Up to 25; none (not tlf) for all of the LF",
					textArg("", "").checkedBy(lensSlug)),
				slugArg(),
			},
			run: askLens,
		},
		guideTool("read_lfx_semantic_layer_guidance",
			"Read this before query_lfx_semantic_layer: how to query, and the traps that give wrong figures.",
			semanticGuide),
		{
			name: "explore_lfx_semantic_layer",
			description: "Look up names for query_lfx_semantic_layer. " +
				"list_metrics finds metrics by a topic in search; " +
				"get_dimensions needs metrics (several give the shared ones); " +
				"get_dimension_values needs dimension and metrics; help gives the guidance. " +
				"Copy dimension names, never assemble them: the entity__ prefix differs by metric.",
			access: accessStaff, effect: effectReads,
			args: []arg{
				enumArg("action", "",
					"list_metrics", "get_dimensions", "get_dimension_values", "help", "describe").require(),
				textArg("search", ""),
				namesArg("metrics", "Comma-separated"),
				textArg("dimension", ""),
				textArg("target", "Ignored"),
			},
			check: checkExploration, run: exploreSemanticLayer,
		},
		{
			name: "query_lfx_semantic_layer",
			description: "Query metrics: contributors, membership, revenue, churn, conferences, sponsorships, " +
				"training, maintainer counts, project health and social listening, also by country or region. " +
				"Get names from explore_lfx_semantic_layer first. " +
				"metrics, group_by and order_by are comma-separated; - before an order means descending. " +
				"Group by metric_time__year (or quarter, month, week, day) for a trend. " +
				"where is a MetricFlow filter: {{ Dimension('country__lf_region') }} = 'Japan', " +
				"or {{ TimeDimension('metric_time', 'DAY') }} >= '2026-01-01'. " +
				"An unknown value gives no rows and no error, so look values up. " +
				"For all of the LF, name no project (not tlf).",
			access: accessStaff, effect: effectReads,
			args: []arg{
				namesArg("metrics", "Comma-separated").require(),
				namesArg("group_by", ""),
				textArg("where", "").upTo(maxLensText),
				namesArg("order_by", ""),
				rowLimitArg(),
				slugArg(),
			},
			run: queryMetrics,
		},
		standardGuidance,
		standardMetricsTool(),
	}
}

func guideTool(name, description, guide string) *tool {
	run := func(*call) (rawJSON, error) { return quote(guide), nil }
	return &tool{name: name, description: description, access: accessStaff, effect: effectReads, run: run}
}

// standardMetricsTool leaves the names of metrics to Lens to check, so that new ones work.
func standardMetricsTool() *tool {
	treatments := []string{"excluded", "separate", "combined"}
	return &tool{
		name: "query_lfx_standard_metrics",
		description: "Get a figure with an agreed definition: members, contributors, maintainers, events, training. " +
			"read_lfx_standard_metrics_guidance lists each metric and what it splits by. " +
			"Report the result's applied scope with the figure.",
		access: accessStaff, effect: effectReads, optIn: true,
		args: []arg{
			textArg("metric", "Such as member_organizations").checkedBy(lowerCase).require(),
			textArg("by", "Such as org; default total").checkedBy(lowerCase),
			textArg("project", "Exact slug; none (not tlf) for all of the LF"),
			textArg("org", "Exact legal name"),
			enumArg("subprojects", "Default combined", treatments...),
			enumArg("subsidiaries", "Default excluded", treatments...),
			dateArg("start_date"),
			dateArg("end_date"),
			enumArg("period", "For a series", "day", "week", "month", "quarter", "year"),
			namesArg("order_by", "Comma-separated columns; - for descending"),
			rowLimitArg(),
		},
		run: queryStandardMetric,
	}
}

func namesArg(name, description string) arg {
	list := listArg(name, description, textArg("", "").checkedBy(fieldName)).upTo(maxFields)
	list.commaSeparated = true
	return list
}

func rowLimitArg() arg { return arg{name: "limit", kind: kindInteger, minimum: new(1.0)} }

// lensSlug checks a slug and keeps its letter case, which matters to Lens.
func lensSlug(slug string) (string, error) {
	if len(slug) > maxSlugBytes || strings.ContainsFunc(slug, unicode.IsControl) {
		return "", errors.New("takes a project's slug; search_projects shows it")
	}
	return slug, nil
}

func askLens(c *call) (rawJSON, error) {
	slugs := union([]string{}, append(c.args.textsAt("project_slugs"), c.args.textsAt("project_slug")...)...)
	if len(slugs) > maxLensSlugs {
		return nil, argumentError(fmt.Sprintf("project_slugs takes at most %d projects", maxLensSlugs))
	}
	user := cmp.Or(c.caller.subject, "_anonymous")
	var body bytes.Buffer
	form := multipart.NewWriter(&body)
	for _, field := range [][2]string{
		{"message", c.text("input")},
		{"additional_data", string(objectOf("project_slugs", encode(slugs)))},
		{"user_id", user},
		{"session_id", user + "-" + time.Now().UTC().Format(time.RFC3339)},
		{"stream", "false"},
		{"background", "false"},
	} {
		_ = form.WriteField(field[0], field[1]) // Writing to memory cannot fail.
	}
	_ = form.Close()
	run, err := c.client.sendForJSON(serviceRequest{
		method: http.MethodPost, route: "/workflows/lfx-lens-mcp-workflow/runs", isReadOnly: true, noRetry: true,
		header: http.Header{"Content-Type": {form.FormDataContentType()}}, body: body.Bytes(),
	}, kindObject)
	if err != nil {
		return nil, err
	}
	content := run.get("content")
	failure := &upstreamError{service: serviceLens, problem: "could not answer", message: shorten(content.text(), 2000)}
	switch {
	case isScopeRefusal(content.text()):
		failure.advice = "Check each slug with search_projects, or give none for all of the LF."
	case strings.EqualFold(run.get("status").text(), "ERROR"):
		failure.advice = "Rephrase or narrow the question."
	case content == nil:
		return nil, unexpectedReply(c.client.toolService, false)
	default:
		return content, nil
	}
	return nil, failure
}

// isScopeRefusal reports whether Lens refused the projects that were named. Only its text shows that, since the
// status is still COMPLETED.
func isScopeRefusal(answer string) bool {
	openings := []string{"Unknown project slug", "Invalid project_slugs", "Project scope could not be resolved"}
	answer = strings.TrimSpace(answer)
	return slices.ContainsFunc(openings, func(opening string) bool { return strings.HasPrefix(answer, opening) })
}

func checkExploration(args rawJSON) error {
	switch action := args.get("action").text(); {
	case strings.HasPrefix(action, "get_") && args.get("metrics") == nil:
		return fmt.Errorf("%s needs metrics; find them with list_metrics", action)
	case action == "get_dimension_values" && args.get("dimension") == nil:
		return errors.New("get_dimension_values needs dimension; find it with get_dimensions")
	}
	return nil
}

func exploreSemanticLayer(c *call) (rawJSON, error) {
	query := url.Values{}
	if search := c.text("search"); search != "" {
		query.Set("search", search)
	}
	metrics := strings.Join(c.args.get("metrics").texts(), ",")
	var route string
	switch c.text("action") {
	case "list_metrics":
		route = "/metrics"
	case "get_dimensions":
		route = "/dimensions"
		query.Set("metrics", metrics)
	case "get_dimension_values":
		route = "/dimension-values"
		query.Set("metrics", metrics)
		query.Set("dimension", c.text("dimension"))
	default:
		return quote(semanticGuide), nil
	}
	return c.client.sendForJSON(serviceRequest{method: http.MethodGet, route: semanticLayer + route, query: query}, "")
}

// queryMetrics turns project_slug into a condition in where, since Lens has no other way to name a project. It
// uses the foundation's dimension, the only one whose name is known to work across metrics.
func queryMetrics(c *call) (rawJSON, error) {
	slug := c.text("project_slug")
	where := c.text("where")
	var note string
	if slug != "" && namesProject(where) {
		note = "project_slug was not applied: where filters on the project, and alone sets the scope."
	} else if slug != "" {
		condition := fmt.Sprintf(foundationCondition, slug) // slugArg lets no quote through.
		where = strings.TrimPrefix("("+where+") AND "+condition, "() AND ")
		note = "project_slug was applied as " + condition + ", which only a foundation matches. " +
			"For another project, or a metric without that dimension, name the project in where."
	}
	body := c.args.without("project_slug")
	if where != "" {
		body = body.with("where", arrayOf(quote(where)))
	}
	out := serviceRequest{method: http.MethodPost, route: semanticLayer + "/query", body: body, isReadOnly: true}
	result, err := c.client.sendForJSON(out, "")
	switch {
	case note == "":
		return result, err
	case err != nil:
		return nil, fmt.Errorf("%w %s", err, note)
	}
	c.caveats.advise(note)
	return result, nil
}

func queryStandardMetric(c *call) (rawJSON, error) {
	return c.client.sendForJSON(serviceRequest{
		method: http.MethodPost, route: semanticLayer + "/standard-metric", body: c.args,
		isReadOnly: true, acceptsAny2xx: true,
	}, "")
}

//go:build !minimal

// Calling an operation of an added service.

package main

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"
)

var (
	isHeaderValue = lazyMatcher(`^[ -~]*$`)
	unsafeInRoute = regexp.MustCompile(`\{[^}]*\}|[^\w.~!$&'()*+,;=:@/%{-]+`)
)

func (o *apiOperation) parameter(in, name string) *valueSerialization {
	for i, p := range o.parameters {
		if p.in == in && p.name == name {
			return &o.parameters[i]
		}
	}
	return nil
}

// confirmDelete words the question that confirm_writes asks before a DELETE.
func (o *apiOperation) confirmDelete(c *call) (string, error) {
	account, err := o.accounts.choose(c)
	path, _ := o.fillPath(c.args.get("path")) // tool.check has already filled it without error.
	if others := c.args.without("path", "account"); len(others) > len("{}") {
		path += " with " + shorten(string(others), 300)
	}
	return fmt.Sprintf("Delete %s in %s?", path, strings.TrimSpace(c.tool.service.name+" "+account)), err
}

// run is the handler of every added tool.
func (o *apiOperation) run(c *call) (rawJSON, error) {
	out, _ := o.buildRequest(c.args) // tool.check has already built it without error.
	account, err := o.accounts.choose(c)
	if err != nil {
		return nil, err
	}
	if account != "" {
		out.header.Set(o.accounts.Header, account)
	}
	answer, err := c.client.send(out)
	if o.hidesSecrets {
		answer.body = linesWithoutSecrets(answer.body)
	}
	failure, failed := errors.AsType[*upstreamError](err)
	if failed && answer.status == http.StatusNotFound && o.missingBasePath != "" {
		failure.advice = "If every call fails so, the operator should add " + o.missingBasePath +
			" to the service's url. Otherwise, check the id."
	}
	switch {
	case slices.Contains(o.responses.redirects, answer.status):
		answer.body = nil
	case failed && o.hidesSecrets && answer.status != 0:
		failure.message = answer.failure(c.tool.service.name).message
		failure.withholdIfNaming(hiddenFromEveryone)
		return nil, err
	case err != nil:
		return nil, err
	}
	result := responseAsJSON(answer)
	if result == nil {
		return nil, unreadableAnswerError(c.tool.service, answer, out.writes())
	}
	return o.withHeaders(result, answer), nil
}

// buildRequest writes the HTTP request. Conversion has already grouped args by location, under "path", "query",
// "header" and "body".
func (o *apiOperation) buildRequest(args rawJSON) (out serviceRequest, err error) {
	out = serviceRequest{method: o.method, route: o.route, header: http.Header{}}
	out.isReadOnly = effectOfMethod[o.method] == effectReads
	out.target, err = o.fillPath(args.get("path"))
	if err != nil {
		return out, err
	}
	if err := o.checkPath(out.target); err != nil {
		return out, err
	}
	var query []string
	for name, value := range args.get("query").members() {
		pairs, err := o.parameter("query", name).queryPairs(value)
		err = cmp.Or(err, o.checkMemberNames(name, pairs))
		if err != nil {
			return out, err
		}
		query = append(query, pairs...)
	}
	if query != nil {
		out.target += "?" + strings.Join(query, "&")
	}
	for name, value := range args.get("header").members() {
		text, err := o.parameter("header", name).inlineText(value)
		if err != nil {
			return out, err
		}
		if err := checkHeaderValue(text); err != nil {
			return out, fmt.Errorf("%s %w", name, err)
		}
		out.header.Set(name, text)
	}
	if o.responses.accept != "" {
		out.header.Set("Accept", o.responses.accept)
	}
	body, err := o.body.assemble(args)
	if body == nil {
		return out, err
	}
	out.body, err = o.body.write(body, out.header)
	return out, err
}

// checkHeaderValue checks text that is to go in a header.
func checkHeaderValue(text string) error {
	if !isHeaderValue(text) || text != strings.TrimSpace(text) { // A header would lose the spaces.
		return errors.New("takes one line of plain ASCII, with no space at either end")
	}
	return nil
}

// fillPath puts the values in the route's {variables}, and escapes the rest of the route.
func (o *apiOperation) fillPath(values rawJSON) (path string, err error) {
	path = unsafeInRoute.ReplaceAllStringFunc(o.route, func(part string) string {
		if part[0] != '{' {
			return url.PathEscape(part)
		}
		name := strings.Trim(part, "{}")
		text, problem := o.parameter("path", name).inlineText(values.get(name))
		plain, _ := url.PathUnescape(text) // We escaped it.
		if _, notSegment := pathSegment(plain); notSegment != nil {
			problem = cmp.Or(problem, fmt.Errorf("%s %w", name, notSegment))
		}
		err = cmp.Or(err, problem)
		return text
	})
	return path, err
}

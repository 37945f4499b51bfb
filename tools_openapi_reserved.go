//go:build !minimal

// The headers and query names that no argument may set, since they carry a credential or steer the request.

package main

import (
	"fmt"
	"net/url"
	"slices"
	"strings"
)

// The headers that no argument may set, by what they could change.
const (
	credentialHeaders = `authorization|cookie|.*api-?key|.*secret|.*token`
	connectionHeaders = `connection|keep-alive|upgrade|te|trailer|transfer-encoding|expect|proxy-.*`
	senderHeaders     = `via|origin|user-agent|forwarded|traceparent|tracestate|(sec|x-forwarded|x-real)-.*`
	formatHeaders     = `accept(-encoding|-charset)?|content-.*`
	reroutingHeaders  = `host|(x-original|x-rewrite)-.*|x-(http-|override-)?method(-override)?`
)

var (
	isReservedHeader = lazyMatcher(`(?i)^(` + strings.Join([]string{
		credentialHeaders, connectionHeaders, senderHeaders, formatHeaders, reroutingHeaders,
	}, "|") + `)$`)
	isSetByServer  = lazyMatcher(`(?i)^(authorization|accept|content-type|content-length|user-agent|host)$`)
	isPagingHeader = lazyMatcher(`(?i)(page|next|continuation|sync)-?token$`)
	// Query names that carry credentials, or that make a framework run another method.
	isReservedQuery = lazyMatcher(`(?i)^(api[-_]?key|access_token|client_secret|_method)$`)
)

// isReserved reports whether a parameter carries a credential or steers the transport. A model must
// never set one.
func (d *openAPI) isReserved(in, name string) bool {
	switch {
	case in == "cookie", slices.Contains(d.credentialKeys, parameterKey(in, name)):
		return true
	case in == "header":
		return isReservedHeader(normalizedHeaderName(name)) && !isPagingHeader(name)
	}
	return in == "query" && isReservedQuery(name)
}

const reservedMemberFormat = "%s cannot have a member named %.60q, which means something else there"

// checkMemberNames refuses an object parameter with a member that is named like another parameter or a credential.
// Such an object is written as one name=value pair for each member, so the service could not tell them apart.
func (o *apiOperation) checkMemberNames(parameter string, pairs []string) error {
	for _, pair := range pairs {
		name := nameOfPair(pair)
		if name != parameter && (isReservedQuery(name) || containsFold(o.parameterKeys, parameterKey("query", name))) {
			return fmt.Errorf(reservedMemberFormat, parameter, name)
		}
	}
	return nil
}

func containsFold(names []string, name string) bool {
	return slices.ContainsFunc(names, func(other string) bool { return strings.EqualFold(other, name) })
}

// nameOfPair returns the unescaped name of a name=value pair.
func nameOfPair(pair string) string {
	name, _, _ := strings.Cut(pair, "=")
	name, _ = url.QueryUnescape(name) // We escaped it.
	return name
}

func keyOfParameter(parameter rawJSON) string {
	return parameterKey(parameter.get("in").text(), parameter.get("name").text())
}

// parameterKey identifies a parameter by its location and name, as in "header x-team".
func parameterKey(in, name string) string {
	if in == "header" {
		name = normalizedHeaderName(name)
	}
	return in + " " + name
}

// normalizedHeaderName ignores letter case and takes _ for -, as some gateways do.
func normalizedHeaderName(name string) string {
	return strings.ToLower(strings.ReplaceAll(name, "_", "-"))
}

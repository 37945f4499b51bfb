// Checking and comparing URLs.

package main

import (
	"errors"
	"net"
	"net/url"
	"slices"
	"strings"
)

func hostName(hostAndPort string) string {
	return strings.ToLower((&url.URL{Host: hostAndPort}).Hostname())
}

func originOf(address *url.URL) string { return address.Scheme + "://" + address.Host }

func isLoopback(host string) bool {
	return strings.EqualFold(host, "localhost") || net.ParseIP(host).IsLoopback()
}

// isSecureURL allows plain http only where it never leaves the machine.
func isSecureURL(text string) bool {
	address, err := url.Parse(text)
	if err != nil || address.Host == "" {
		return false
	}
	if address.Scheme == "http" {
		return isLoopback(address.Hostname())
	}
	return address.Scheme == "https"
}

func isWebURL(address *url.URL) bool {
	return (address.Scheme == "https" || address.Scheme == "http") && address.Hostname() != ""
}

func parseSecureURL(text string) (string, error) {
	text, err := parseURL(text)
	if err == nil && !isSecureURL(text) {
		return "", errors.New("plain http to a remote identity provider would expose tokens and keys; use https")
	}
	return text, err
}

// parseURL does not repeat a wrong value, which might hold a password.
func parseURL(text string) (string, error) {
	address, err := url.Parse(text)
	if err == nil && isWebURL(address) {
		if address.User == nil && !strings.ContainsAny(text, "?#") {
			return text, nil
		}
	}
	return "", errors.New("give a URL such as https://api.example, with no user, query or fragment")
}

// plainURL returns one standard spelling of a URL, so that these make no difference: the letter case of the host,
// a default port, escapes in the path, and a final slash (RFC 3986 section 6.2).
func plainURL(text string) string {
	if address, err := url.Parse(text); err == nil && address.Host != "" {
		defaultPort := map[string]string{"http": ":80", "https": ":443"}[address.Scheme]
		address = address.ResolveReference(address) // This removes dot segments.
		address.Host = strings.TrimSuffix(strings.TrimSuffix(strings.ToLower(address.Host), defaultPort), ":")
		if !strings.Contains(strings.ToUpper(address.RawPath), "%2F") { // %2F does not separate segments.
			address.RawPath = ""
		}
		text = address.String()
	}
	return strings.TrimSuffix(text, "/")
}

func sameURL(a, b string) bool { return a == b || plainURL(a) == plainURL(b) }

func sameOrigin(a, b string) bool {
	first, firstErr := url.Parse(plainURL(a))
	second, secondErr := url.Parse(plainURL(b))
	if firstErr != nil || secondErr != nil {
		return false
	}
	return first.Host != "" && originOf(first) == originOf(second)
}

// withoutQuery cuts off a URL's query and fragment. Some clients name our whole URL, options included, as the
// resource that they want a token for.
func withoutQuery(address string) string {
	if end := strings.IndexAny(address, "?#"); end >= 0 {
		return address[:end]
	}
	return address
}

func containsURL(list []string, address string) bool {
	return slices.ContainsFunc(list, func(entry string) bool { return sameURL(entry, address) })
}

// pathSegment checks a value that goes into a URL's path. It refuses "." and ".." even after a slash that we would
// escape, since some gateways decode that slash.
func pathSegment(value string) (string, error) {
	parts := strings.FieldsFunc(value, func(char rune) bool { return strings.ContainsRune(`/\;`, char) })
	if len(parts) == 0 || slices.Contains(parts, ".") || slices.Contains(parts, "..") {
		return "", errors.New(`takes a name or id, not a path with "." or ".."`)
	}
	return value, nil
}

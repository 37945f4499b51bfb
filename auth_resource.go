// Telling clients what this server is called and where to sign in (RFC 9728).

package main

import (
	"context"
	"errors"
	"fmt"
	"net/url"
	"strings"
)

// protectedResource tells clients what this server is called, and where to sign in.
type protectedResource struct {
	url         *url.URL
	scopes      []string
	metadataURL string
	ownIssuer   string // this server's own issuer URL, in issuer mode
	providers   []*provider
}

// resourceMetadata is RFC 9728 section 2.
type resourceMetadata struct {
	Resource             string   `json:"resource"`
	Name                 string   `json:"resource_name"`
	AuthorizationServers []string `json:"authorization_servers,omitempty"`
	Scopes               []string `json:"scopes_supported"`
	BearerMethods        []string `json:"bearer_methods_supported"`
}

func (p protectedResource) metadata(ctx context.Context) (rawJSON, error) {
	var issuers []string
	if p.ownIssuer != "" {
		issuers = append(issuers, p.ownIssuer) // Clients take the first.
	}
	for _, provider := range p.providers {
		issuers = append(issuers, provider.publishedIssuer(ctx))
	}
	return encode(resourceMetadata{p.url.String(), "LFX", issuers, p.scopes, []string{"header"}}), nil
}

// providerMetadata is for clients of 2025-03-26, which look for the provider on our own host.
func (p protectedResource) providerMetadata(ctx context.Context) (rawJSON, error) {
	metadata, err := p.providers[0].metadata(ctx)
	if err != nil {
		return nil, errors.New("the identity provider's metadata cannot be fetched; try again shortly")
	}
	return metadata.document, nil
}

// challenge is the value of WWW-Authenticate. It always names every advertised scope, because many clients ask for
// scopes only at their first sign-in.
func (p protectedResource) challenge(code, description string, neededScopes ...string) string {
	scopes := strings.Join(union(p.scopes, neededScopes...), " ")
	challenge := fmt.Sprintf("Bearer resource_metadata=%q, scope=%q", p.metadataURL, scopes)
	if code != "" {
		challenge += fmt.Sprintf(", error=%q, error_description=%+q", code, description)
	}
	return challenge
}

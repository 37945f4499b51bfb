// The steps of -check that find out why the provider refuses this server's client. Providers answer most mistakes
// alike, so the same request is sent again with one setting changed, to see whether that one was the cause.

package main

import (
	"cmp"
	"fmt"
)

const madeUpToken = "lfx-mcp-check-made-up-token"

// checkedClient is a client at the provider, with the names of the settings that it comes from.
type checkedClient struct {
	client                                    *providerClient
	idSetting, secretSetting, endpointSetting string
}

// mainClientFor returns the server's main client, as it gets tokens for a service.
func (c *checkRun) mainClientFor(to *service) checkedClient {
	checked := checkedClient{c.server.client, "client_id", "client_secret", "token_endpoint"}
	if to.grants.endpoint != "" {
		checked.endpointSetting = "the token_endpoint of " + to.name + " in the policy"
	}
	return checked
}

// fixForClient explains a form's failure if its cause is the client or the endpoint. Otherwise it returns "".
func (c *checkRun) fixForClient(checked checkedClient, form providerForm, err error) string {
	switch blame := blameFor(form.request(), err); {
	case blame == blameOutage:
		return "check that the provider is up, and that " + checked.endpointSetting + " is right"
	case blame == blameCredentials:
		return c.fixForCredentials(checked, form)
	case upstreamFailureOf(err).code == "unauthorized_client":
		return fmt.Sprintf("at the provider, allow the client in %s to use %s",
			checked.idSetting, cmp.Or(form.plain.Get("grant_type"), "this endpoint"))
	}
	return ""
}

func (c *checkRun) fixForCredentials(checked checkedClient, form providerForm) string {
	client := *checked.client
	endpoint := form.endpoint
	if endpoint == "" {
		endpoint, _ = client.findTokenEndpoint(c.ctx) // It has just answered.
	}
	isAcceptedAs := func(changed providerClient) bool {
		_, err := changed.post(c.ctx, form)
		blame := blameFor(form.request(), err)
		return blame != blameCredentials && blame != blameOutage
	}
	if !client.signingKey.isSet() {
		client.authMethod = authByBasic
		if checked.client.authMethodAt(c.ctx, endpoint) == "client_secret_basic" {
			client.authMethod = authInForm
		}
		if isAcceptedAs(client) {
			return "set client_auth=" + client.authMethod
		}
		return fmt.Sprintf("check that the provider has a client %.100q, and that %s is its current secret",
			client.id, checked.secretSetting)
	}
	audiences := []string{endpoint}
	if client.provider != nil {
		audiences = append(audiences, client.provider.issuer)
	}
	for _, audience := range audiences {
		client.assertionAudience = audience
		if isAcceptedAs(client) {
			return "set client_assertion_audience=" + audience
		}
	}
	return fmt.Sprintf("check that the client %.100q has the public half of the signing key, "+
		"and that client_assertion_key_id is that key's id at the provider", client.id)
}

// checkIntrospection asks about a made-up token, to see that the provider knows the client.
func (c *checkRun) checkIntrospection() {
	opaque := c.server.auth.introspection
	if opaque == nil {
		return
	}
	_, err := opaque.ask(c.ctx, newSecret(madeUpToken))
	checked := checkedClient{opaque.client, "client_id", "client_secret", "mcp_api.introspection_url"}
	form := providerForm{endpoint: opaque.url, secrets: map[string]secret{"token": newSecret(madeUpToken)}}
	c.step("introspection", err,
		cmp.Or(c.fixForClient(checked, form, err), "give the provider's RFC 7662 endpoint in "+checked.endpointSetting))
}

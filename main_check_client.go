// The steps of -check that say why the provider refuses this server's client.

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

// fixForClient says what to change if the provider refused a request because of the client or the endpoint.
// For any other cause it returns "".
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

// fixForCredentials explains why the provider did not accept the client's secret or assertion.
func (c *checkRun) fixForCredentials(checked checkedClient, form providerForm) string {
	if setting := c.findWorkingClientSetting(checked.client, form); setting != "" {
		return "set " + setting
	}
	if checked.client.signingKey.isSet() {
		return fmt.Sprintf("check that the client %.100q has the public half of the signing key, "+
			"and that client_assertion_key_id is that key's id at the provider", checked.client.id)
	}
	return fmt.Sprintf("check that the provider has a client %.100q, and that %s is its current secret",
		checked.client.id, checked.secretSetting)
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

// Finding by experiment which setting a provider objects to, for -check. Providers answer most mistakes alike, so a
// refused request is sent again with one setting changed.

package main

// findWorkingClientSetting tries the other ways to send the client's secret, or the other audiences of its assertion.
// It returns the first that the provider accepts, as name=value, or "" if it accepts none.
func (c *checkRun) findWorkingClientSetting(configured *providerClient, form providerForm) string {
	client := *configured
	endpoint := form.endpoint
	if endpoint == "" {
		endpoint, _ = client.findTokenEndpoint(c.ctx) // It was found before, for the request that was refused.
	}
	isAcceptedAs := func(changed providerClient) bool {
		_, err := changed.post(c.ctx, form)
		blame := blameFor(form.request(), err)
		return blame != blameCredentials && blame != blameOutage
	}
	if !client.signingKey.isSet() {
		client.authMethod = authByBasic
		if configured.authMethodAt(c.ctx, endpoint) == "client_secret_basic" {
			client.authMethod = authInForm
		}
		if isAcceptedAs(client) {
			return "client_auth=" + client.authMethod
		}
		return ""
	}
	audiences := []string{endpoint}
	if client.provider != nil {
		audiences = append(audiences, client.provider.issuer)
	}
	for _, audience := range audiences {
		client.assertionAudience = audience
		if isAcceptedAs(client) {
			return "client_assertion_audience=" + audience
		}
	}
	return ""
}

// findWorkingForm tries the other common ways to ask for an audience. It returns the first that gives a token for
// that audience, or "".
func (c *checkRun) findWorkingForm(to *service) string {
	for _, field := range []string{"resource={audience}", "scope={audience}", "scope={audience}/.default"} {
		text := "grant_type=client_credentials&" + field
		template, _ := parseClientCredentialsForm(text) // These are valid.
		answer, err := c.server.client.grant(c.ctx, fillForm(template, to.tokenRecipient, secret{}))
		if err == nil && isAudienceAmong(to.audience, claimRules{}.audiencesOf(c.claimsOf(answer.AccessToken))) {
			return text
		}
	}
	return ""
}

// The list of settings, with their defaults and help. -help and docs/configuration.md are made from it.

package main

import "slices"

type settingGroup struct {
	title    string
	settings []setting
}

// settingGroups lists every setting. Each is a flag and, as LFXMCP_ and its name in capitals, a variable.
func (c *config) settingGroups() []settingGroup {
	groups := []settingGroup{
		{"Getting started", c.basicSettings()},
		{"Which tools, and how they answer", c.toolSettings()},
		{"Other services", c.serviceSettings()},
		{"Listening on HTTP", c.httpSettings()},
		{"Which tokens are accepted over HTTP", c.signInSettings()},
		{"How the server gets tokens for the services", c.clientSettings()},
		{"Issuer mode, in which this server signs people in", c.issuerSettings()},
		{"Logs, metrics and checks", c.operationSettings()},
	}
	isLeftOut := func(s setting) bool { return leftOutOfBuild(s.name) != nil }
	for i := range groups {
		groups[i].settings = slices.DeleteFunc(groups[i].settings, isLeftOut)
	}
	return slices.DeleteFunc(groups, func(group settingGroup) bool { return group.settings == nil })
}

func (c *config) settings() (all []setting) {
	for _, group := range c.settingGroups() {
		all = append(all, group.settings...)
	}
	return all
}

func (c *config) basicSettings() []setting {
	return append([]setting{
		{"demo", "", switchSetting(&c.demo), "use a built-in fake of LFX with fictional data; nothing else is needed"},
		{"mode", modeStdio, choiceSetting(&c.mode, modeStdio, modeHTTP),
			"stdio, for one person on their own computer; or http, for a shared server"},
		{"lfx_api_url", "", parsedSetting(&c.lfxURL, parseURL), "base URL of the LFX API"},
		{"lfx_token", "", secretSetting(&c.lfxToken, parseToken),
			"on stdio, your LFX token itself; a file that holds it is read again when it changes"},
	}, c.tokenCommandSettings()...)
}

func (c *config) toolSettings() []setting {
	return []setting{
		{"tools", "", listSetting(&c.catalog.tools, parseAnyText),
			"which tools to offer: their names, areas such as meetings, or all " +
				"(default: all but hello_world, user_info and the two for standard metrics)"},
		{"read_only", "", switchSetting(&c.catalog.readOnly), "offer only tools that change nothing"},
		{"confirm_writes", "", switchSetting(&c.confirmWrites),
			"ask the person before a delete, send_email, or a change that mails everyone invited to a meeting"},
		{"committees_as_groups", "", switchSetting(&c.catalog.asGroups),
			"say group in place of committee in tool names, arguments and descriptions"},
		{"lfx_app_url", "", parsedSetting(&c.appURL, parseURL),
			"base URL of LFX's web pages; with it, each meeting has the url from which people join"},
		{"apps", "true", switchSetting(&c.catalog.withPictures),
			"offer pictures of the reports to assistants that can show them; the minimal build has none"},
		{"result_limit", "36KB", parsedSetting(&c.resultLimit, parseResultLimit),
			"the most that a tool returns at once, from 4KB to 1000KB; common assistants cut longer results"},
		{"rate_limit", "6000/m", parsedSetting(&c.rateLimit, parseRate),
			"how many calls one caller may make on one replica, per s, m, h or d; or off"},
		{"policy", "", textSetting(&c.policyPath), "path of the policy file, which says who may use which tools"},
	}
}

func (c *config) serviceSettings() []setting {
	return []setting{
		{"lens_api_url", "", parsedSetting(&c.lensURL, parseURL), "base URL of Lens, LFX's analytics service"},
		{"lens_api_audience", "", textSetting(&c.lensAudience), "audience of tokens for Lens"},
		{"lens_timeout", "120s", parsedSetting(&c.lensTimeout, parseDuration), "how long a Lens call may take"},
		{"onboarding_api_url", "", parsedSetting(&c.onboardingURL, parseURL),
			"base URL of Member Onboarding, the service behind the Discord and email tools"},
		{"onboarding_api_audience", "", textSetting(&c.onboardingAudience), "audience of tokens for Member Onboarding"},
	}
}

func (c *config) httpSettings() []setting {
	return []setting{
		{"http.host", "127.0.0.1", textSetting(&c.host), "address to listen on"},
		{"http.port", "8080", parsedSetting(&c.port, parsePort), "port to listen on"},
		{"http.allowed_hosts", "", listSetting(&c.allowedHosts, parseHost),
			"more host names to answer to; the public URL's, localhost and IP addresses always work"},
		{"http.allowed_origins", "", listSetting(&c.allowedOrigins, parseOrigin),
			"origins of web pages that may call /mcp, or * for any"},
		{"http.drain_delay", "0s", parsedSetting(&c.drainDelay, parseDuration),
			"how long to go on serving after SIGTERM, so that a load balancer has time to stop sending requests"},
		{"http.client_ip_header", "", textSetting(&c.clientIPHeader),
			"the header in which your proxy gives the caller's IP address; " +
				"failed sign-ins are counted by that address, and token exchanges pass it to the provider"},
	}
}

func (c *config) signInSettings() []setting {
	return []setting{
		{"mcp_api.public_url", "", parsedSetting(&c.givenPublicURL, parseURL),
			"the URL that clients use, which is also the audience of their tokens; " +
				"if it has no path, /mcp is added (default: http://HOST:PORT/mcp)"},
		{"mcp_api.auth_servers", "", listSetting(&c.authServers, parseSecureURL),
			"issuer URLs of the identity providers whose tokens are accepted"},
		{"mcp_api.audiences", "", listSetting(&c.audiences, parseAnyText), "more audiences to accept"},
		{"mcp_api.jwks_urls", "", listSetting(&c.jwksURLs, parseSecureURL),
			"URL of each auth server's signing keys, in the same order (default: from its discovery document)"},
		{"mcp_api.introspection_url", "", parsedSetting(&c.introspectionURL, parseSecureURL),
			"the provider's introspection endpoint (RFC 7662); set it to accept tokens that are not JWTs"},
		{"mcp_api.scopes", "openid,profile,email,read:all,manage:all", listSetting(&c.scopes, parseScope),
			"scopes that clients are told to ask for"},
	}
}

func (c *config) clientSettings() []setting {
	return []setting{
		{"lfx_api_audience", "", textSetting(&c.lfxAudience),
			"audience of tokens for LFX (default: lfx_api_url exactly as given)"},
		{"token_endpoint", "", parsedSetting(&c.client.tokenEndpoint, parseSecureURL),
			"the provider's token endpoint (default: from the first auth server's discovery document)"},
		{"client_id", "", textSetting(&c.client.id), "the server's client id at the identity provider"},
		{"client_secret", "", secretSetting(&c.client.secret, parseAnyText), "the server's client secret"},
		{"client_auth", "", parsedSetting(&c.client.authMethod, parseClientAuth),
			"how the secret is sent: form, in the body; or basic, in a header " +
				"(default: form, unless the provider offers only basic)"},
		{"client_assertion_signing_key", "", secretSetting(&c.client.signingKey, parseSigningKey),
			"an RSA, EC or Ed25519 key in PEM; the server then sends a signed assertion in place of the secret"},
		{"client_assertion_key_id", "", textSetting(&c.client.keyID), "that key's id at the provider, sent as kid"},
		{"client_assertion_certificate", "", withFileVariant(parsedSetting(&c.client.certificate, parseCertificate)),
			"that key's certificate in PEM, whose hash is sent as x5t (default: one in the key's PEM)"},
		{"client_assertion_audience", "", textSetting(&c.client.assertionAudience),
			"audience of the assertion (default: the tenant's URL for Auth0, and otherwise token_endpoint)"},
		{"client_credentials.params", "", parsedSetting(&c.tokens.forms.clientCredentials, parseClientCredentialsForm),
			"replaces the form that asks for the server's own token; write it as a URL query, using {audience}"},
		{"token_exchange.params", "", parsedSetting(&c.tokens.forms.exchange, parseExchangeForm),
			"replaces the form that exchanges a person's token; write it as a URL query, " +
				"using {token} and {audience}; or off, if the provider has no token exchange"},
		{"token_exchange.subject_token_type", "", textSetting(&c.tokens.subjectTokenType),
			"the subject_token_type to send in exchanges (default: the public URL)"},
		{"token_exchange.requested_token_type", "", textSetting(&c.tokens.requestedTokenType),
			"the requested_token_type to send in exchanges, if the provider wants one"},
		{"token_exchange.issuers", "", listSetting(&c.tokens.issuers, parseSecureURL),
			"auth servers whose tokens may be sent to token_endpoint " +
				"(default: the one whose URL token_endpoint starts with, and otherwise the first)"},
	}
}

func (c *config) operationSettings() []setting {
	return []setting{
		{"audit", auditPseudonyms, choiceSetting(&c.audit, auditPseudonyms, auditNames, auditOff),
			"how the audit log shows callers: pseudonyms, names, or off"},
		{"audit_key", "", secretSetting(&c.auditKey, parseAnyText), "secret that keeps pseudonyms from being guessed"},
		{"admin.addr", "", parsedSetting(&c.adminAddr, parseAddress), "HOST:PORT at which to serve /metrics"},
		{"security_contact", "", parsedSetting(&c.securityContact, parseContact),
			"email address or https URL for /.well-known/security.txt"},
		{"check_token", "", secretSetting(&c.checkToken, parseToken), "a person's access token, for -check to try"},
		{"debug", "", switchSetting(&c.debug), "log requests for tokens, and requests to services that fail"},
		{"debug_traffic", "", switchSetting(&c.debugTraffic), "log the route and status of every request, in and out"},
	}
}

//go:build !minimal

// Tests of issuer mode's settings.

package main

import (
	"fmt"
	"testing"
)

func TestIssuerSettingsThatCannotWork(t *testing.T) {
	const twoProviders = "-mcp_api.auth_servers=https://a.example/,https://b.example/"
	for says, args := range map[string][]string{
		"without issuer.keys":             {"-issuer.scopes=openid"},
		"must be the first auth server's": {"-" + issuerKeys, twoProviders, "-token_endpoint=https://b.example/token"},
		"needed in issuer mode":           {"-" + issuerKeys},
		"must be https in issuer mode":    {"-" + issuerKeys, "-mcp_api.public_url=http://mcp.example/mcp"},
		"such as k1:":                     {"-issuer.keys=k.1:fictional-sealing-key-0123456789abcdef"},
		"give whole URIs":                 {"-" + issuerKeys, "-issuer.redirect_uris=app.example"},
		"write each key as ID:SECRET":     {"-issuer.keys=k1:short"},
	} {
		_, err := runProgram(t.Context(), "", nil, append(args, "-mode=http")...)
		contains(t, fmt.Sprint(err), says)
	}
}

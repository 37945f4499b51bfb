// The -check command, which tries the configuration against the real provider and services, and reports each
// cause of failure on one line, with the one setting to change.

package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"unicode"
)

// checkRun is one run of -check. It gets tokens and reads, and changes nothing.
type checkRun struct {
	server      *server
	ctx         context.Context
	out         io.Writer
	causes      []string // one for each FAIL line so far
	serverToken secret   // a token that the provider gave the server
}

// check runs the steps in the order in which they depend on each other. It stops where a failure would only make
// the later steps fail too.
func (s *server) check(ctx context.Context, startErr error, out io.Writer) error {
	c := &checkRun{server: s, ctx: ctx, out: out}
	for _, warning := range slices.Concat(s.config.warnings, s.loadedPolicy.Load().file.warnings) {
		c.print("warn", warning)
	}
	if startErr != nil {
		for problem := range strings.Lines(startErr.Error()) { // Each names its setting, or its place in the policy.
			c.print("FAIL", problem)
		}
		return errors.New("the server would not start, so nothing else was tried")
	}
	c.print("ok", "settings and policy")
	for _, p := range s.auth.resource.providers {
		c.checkProvider(p)
	}
	if c.causes != nil {
		return errors.New("a provider cannot be used, so nothing else was tried")
	}
	c.checkIntrospection()
	services := s.servicesInUse()
	for _, to := range services {
		c.checkService(to)
	}
	if s.issuer != nil {
		s.issuer.check(c)
	}
	switch {
	case c.causes != nil:
	case s.config.checkToken.isSet():
		c.checkPerson(s.config.checkToken, services)
	case c.signsPeopleIn():
		c.print("note", "no person's token was tried; put one in a file, and add -check_token_file=FILE")
	}
	if c.causes != nil {
		return errors.New("the check failed; mend what the FAIL lines say, and run it again")
	}
	return nil
}

func (c *checkRun) signsPeopleIn() bool {
	return c.server.config.mode == modeHTTP && c.server.auth.resource.providers != nil
}

// print keeps the text to one line, even if it quotes another system's message.
func (c *checkRun) print(label, text string) {
	fmt.Fprintf(c.out, "%-5s %s\n", label, strings.Join(strings.FieldsFunc(text, unicode.IsControl), " "))
}

// step reports the outcome of one step. A failure with the same fix as an earlier one has the same cause, and is not
// reported again. An empty fix means that the error itself says what to do.
func (c *checkRun) step(name string, err error, fix string) (passed bool) {
	if err == nil {
		c.print("ok", name)
		return true
	}
	problem := err.Error()
	if failure := upstreamFailureOf(err); failure.problem != "" && fix != "" {
		failure.advice = "" // The advice is meant for a model. An operator gets fix.
		problem = failure.Error()
		if failure.untrusted {
			fix = "if a private CA signed it, put that CA's certificate in a file and name the file in SSL_CERT_FILE"
		}
	}
	if cause := cmp.Or(fix, problem); !slices.Contains(c.causes, cause) {
		c.causes = append(c.causes, cause)
		if fix != "" {
			problem = strings.TrimSuffix(problem, ".") + ". Fix: " + fix
		}
		c.print("FAIL", name+": "+problem)
	}
	return false
}

// upstreamFailureOf returns a copy of the failure in err, which is empty if no other system failed.
func upstreamFailureOf(err error) upstreamError {
	failure, _ := errors.AsType[*upstreamError](err)
	return *cmp.Or(failure, &upstreamError{})
}

// requireOffered fails if discovery has the list and the value is not in it. Many providers publish no list.
func (c *checkRun) requireOffered(what, value string, offered []string, fix string) (passed bool) {
	if offered == nil {
		return true
	}
	var err error
	if !slices.Contains(offered, value) {
		err = fmt.Errorf("the provider offers only %.300q", offered)
	}
	return c.step(what+" "+value, err, fix)
}

func (c *checkRun) checkProvider(p *provider) {
	metadata, err := p.metadata(c.ctx)
	switch {
	case err == nil && metadata.document == nil:
		c.print("note", p.issuer+" has no discovery document, so the endpoints are those given by hand")
		return
	case err != nil && p.jwksURL != "":
		c.print("note", p.issuer+" has no discovery document, which clients need to sign in")
	default:
		fix := "give the provider's issuer URL in mcp_api.auth_servers"
		if err == nil && metadata.Issuer != p.issuer {
			err = fmt.Errorf("the provider calls itself %.200q", metadata.Issuer)
			fix = "write it exactly so in mcp_api.auth_servers"
		}
		if !c.step("discovery at "+p.issuer, err, fix) {
			return
		}
	}
	set, err := p.refetch(c.ctx)
	if err == nil && len(set.keys) == 0 {
		err = errors.New("it publishes no RSA, EC or Ed25519 key")
	}
	if opaque := c.server.auth.introspection; err != nil && opaque != nil && opaque.client.provider == p {
		c.print("note", p.issuer+" has no signing keys to go by, so only its opaque tokens will work")
		return
	}
	c.step("signing keys of "+p.issuer, err, "give the URL of its public keys in mcp_api.jwks_urls")
}

// servicesInUse lists the services that have a tool switched on.
func (s *server) servicesInUse() (services []*service) {
	for _, t := range s.loadedPolicy.Load().catalog.tools {
		if t.offReason == "" && t.service != nil && !slices.Contains(services, t.service) {
			services = append(services, t.service)
		}
	}
	return services
}

// serviceSetting names where a service's key, such as "url", is set.
func serviceSetting(to *service, key string) string {
	if slices.Contains([]string{serviceLFX, serviceLens, serviceOnboarding}, to.name) {
		return strings.ToLower(to.name) + "_api_" + key
	}
	return "the " + key + " of " + to.name + " in the policy"
}

// checkService reaches a service as an API key's holder would, or on stdio as the local user.
func (c *checkRun) checkService(to *service) {
	if to.url == "" {
		c.step(to.name, errors.New("no URL is configured"), "set "+serviceSetting(to, "url"))
		return
	}
	who := credential{identity: localIdentity()}
	if c.server.config.mode == modeHTTP {
		who.identity = &identity{kind: signInMachine}
	}
	acting := c.server.upstream.tokens.actingAs(who, to.tokenRecipient)
	if acting == asAnonymous {
		c.print("note", "no token is set, so LFX shows only public records; set "+stdioTokenSettings)
	}
	if acting == asServer {
		if !c.checkWithGrant(who, to) {
			return
		}
	} else {
		err := c.readService(who, to)
		fix := fixForURL(to)
		if isRejection(err) || !isError[*upstreamError](err) { // It says what is wrong with the user's own token.
			fix = ""
		}
		c.step(to.name+" at "+to.url, err, fix)
	}
	if c.signsPeopleIn() && to.usesTokenExchange {
		c.checkExchange(to)
	}
}

func fixForURL(to *service) string {
	return "check that the service is up, and that " + serviceSetting(to, "url") + " is its base URL"
}

// isRejection reports whether a service was reached, and would not take the token.
func isRejection(err error) bool {
	return slices.Contains([]int{http.StatusUnauthorized, http.StatusForbidden}, upstreamFailureOf(err).status)
}

// readService asks a service for something harmless. Where no such route is known, it asks for the root, and any
// answer will do that does not reject the token, report a fault or redirect to another origin.
func (c *checkRun) readService(who credential, to *service) (err error) {
	log := requestLog{newTrace(), func(string, ...string) {}}
	call := c.server.toolboxFor(who, c.server.loadedPolicy.Load()).newCall(c.ctx, log, &tool{service: to})
	defer call.client.memory.release()
	switch to.name {
	case serviceLFX:
		_, _, err = call.client.lfx(serviceRequest{
			method: http.MethodGet, route: "/query/resources/count", query: url.Values{"type": {"project"}},
		})
	case serviceLens:
		_, err = call.client.sendForJSON(serviceRequest{method: http.MethodGet, route: semanticLayer + "/metrics"}, "")
	default:
		var answer httpAnswer
		answer, err = call.client.send(serviceRequest{method: http.MethodGet, route: "/"})
		location := answer.header.Get("Location")
		redirectsWithin := answer.status/100 == 3 && (!strings.Contains(location, "//") || sameOrigin(location, to.url))
		if redirectsWithin || (answer.status/100 == 4 && answer.status != http.StatusUnauthorized) {
			return nil
		}
	}
	return err
}

// Who a caller is, once their bearer is verified. Nothing here holds a credential.

package main

import (
	"cmp"
	"crypto/sha256"
	"slices"
	"strings"
	"time"
)

// The capabilities that the server itself gives a meaning to. The first two are also OAuth scopes.
const (
	canRead     = "read:all"
	canManage   = "manage:all"
	isStaff     = "staff"
	hasFullView = "full_view" // sees every person whom LFX shows
)

const (
	apiKeySubject = "api-key:" // an API key's subject is this, followed by the key's name
	machineSuffix = "@clients" // at Auth0, a machine's subject is its client id, followed by this
	staffClaim    = "http://lfx.dev/claims/lf_staff"
)

// How a caller signed in.
const (
	signInUser    = "user"
	signInMachine = "machine"
	signInAPIKey  = "api_key"
	signInPartner = "partner"
	signInLocal   = "stdio"
)

var apiScopes = []string{canRead, canManage}

func isAPIScope(name string) bool { return slices.Contains(apiScopes, name) }

type sha256Digest = [sha256.Size]byte

// identity is what a verified bearer says about its holder. It never changes, so it can be cached.
type identity struct {
	kind                    string
	issuer, subject, client string
	pseudonym               string
	bearer                  sha256Digest // a salted digest, for use as a cache key
	scopes                  []string     // nil if the token has no such claim
	claims                  rawJSON
	expiry                  time.Time
	partnerCapabilities     []string // from the partner's entry in the policy
	withheldCapabilities    []string // capabilities that no grant can add
	ignoresStaffClaim       bool     // its issuer is not trusted to say who is staff
	refusedByProvider       []string // scopes that the person approved, and the provider did not give
}

// localIdentity is the caller on stdio. Whoever started the process already holds its credentials, so there is
// nothing to verify.
func localIdentity() *identity { return &identity{kind: signInLocal, pseudonym: signInLocal} }

func (id *identity) actor() auditActor {
	return auditActor{id.pseudonym, id.subject, id.client, id.kind}
}

// partner is the issuer of a partner's token, and empty for any other.
func (id *identity) partner() string {
	if id.kind == signInPartner {
		return id.issuer
	}
	return ""
}

// shareKey names the party whose share of calls and memory this caller uses. A partner can invent any number of
// subjects, so all of them count as one party.
func (id *identity) shareKey() string { return cmp.Or(id.partner(), id.name()) }

// name is unique to a caller. A pseudonym alone is not: a person and a machine may have the same subject.
func (id *identity) name() string { return id.kind + id.pseudonym }

// hasProvider reports whether the caller signed in at an identity provider, and so could sign in again to ask for
// more scopes.
func (id *identity) hasProvider() bool { return id.kind == signInUser || id.kind == signInMachine }

// hasSubjectOfOtherKind reports whether the subject looks like an API key's or a machine's although the caller is
// not one. A person who chose such a subject must not match a grant that was meant for the real one.
func (id *identity) hasSubjectOfOtherKind() bool {
	if strings.HasPrefix(id.subject, apiKeySubject) {
		return id.kind != signInAPIKey
	}
	return strings.HasSuffix(id.subject, machineSuffix) && id.kind != signInMachine
}

// caller is an identity plus what the policy gives it, for one request.
type caller struct {
	*identity
	capabilities []string
	rate         rateLimit
}

func (c *caller) holds(capability string) bool {
	return c.kind == signInLocal || slices.Contains(c.capabilities, capability)
}

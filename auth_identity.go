// Who a caller is, once their bearer is verified. Nothing here holds a credential.

package main

import (
	"cmp"
	"crypto/sha256"
	"slices"
	"strings"
	"time"
)

const (
	canRead       = "read:all"
	canManage     = "manage:all"
	isStaff       = "staff"
	hasFullView   = "full_view" // sees every person whom LFX shows
	apiKeySubject = "api-key:"  // and the key's name
	machineSuffix = "@clients"  // after the client id
	staffClaim    = "http://lfx.dev/claims/lf_staff"

	minPartnerSecretBytes = 32 // RFC 7518 section 3.2
)

// How a caller signed in.
const (
	signInUser    = "user"
	signInMachine = "machine"
	signInAPIKey  = "api_key"
	signInPartner = "partner"
	signInLocal   = "stdio"
)

var (
	apiScopes    = []string{canRead, canManage}
	isCapability = lazyMatcher(`^[\w:.-]{1,64}$`)
)

func isAPIScope(name string) bool { return slices.Contains(apiScopes, name) }

type sha256Digest = [sha256.Size]byte

// identity is what a credential proves. It does not change, so it may be remembered.
type identity struct {
	kind                    string
	issuer, subject, client string
	pseudonym               string
	bearer                  sha256Digest // salted; it tells bearers apart in caches
	scopes                  []string     // nil if the token has no such claim
	claims                  rawJSON
	expiry                  time.Time
	fixed                   []string // a partner's capabilities
	withheld                []string // capabilities that no grant can add
	ignoresStaffClaim       bool
	refusedByProvider       []string // scopes that the person approved, and the provider did not give
}

// localIdentity is whoever started the process in stdio mode, and already holds its credentials.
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

// shareKey is who gets a share of the server. A partner can make up subjects, so they are all one party.
func (id *identity) shareKey() string { return cmp.Or(id.partner(), id.name()) }

// name tells a person from a machine with the same subject, which a pseudonym does not.
func (id *identity) name() string { return id.kind + id.pseudonym }

// hasProvider reports whether the caller could sign in again, asking for more.
func (id *identity) hasProvider() bool { return id.kind == signInUser || id.kind == signInMachine }

// borrowsSubject reports whether the subject has the form of another kind of caller's.
func (id *identity) borrowsSubject() bool {
	if strings.HasPrefix(id.subject, apiKeySubject) {
		return id.kind != signInAPIKey
	}
	return strings.HasSuffix(id.subject, machineSuffix) && id.kind != signInMachine
}

// caller is an identity under the policy in force for one request.
type caller struct {
	*identity
	capabilities []string
	rate         rateLimit
}

func (c *caller) holds(capability string) bool {
	return c.kind == signInLocal || slices.Contains(c.capabilities, capability)
}

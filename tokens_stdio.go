// The person's own LFX token on stdio, whether it was pasted, is kept in a file, or is printed by a command.

package main

import (
	"context"
	"fmt"
	"log/slog"
	"strconv"
	"sync"
	"time"
)

// stdioTokenOrigin is where the token comes from. The main layer makes it, since only main reads files and runs
// commands.
type stdioTokenOrigin struct {
	setting string // its name, for messages
	fix     string // what the person can do about a token that has expired or is rejected
	// read gets the token as it is now, and must bound its own time.
	read func(context.Context) (secret, error)
	// forget is told of a token that LFX rejected. It is nil unless read keeps the token in memory.
	forget func(rejected secret)
}

// stdioToken gives the current token, and never one that is known to have expired. LFX would take that for no token
// at all, and answer with only what is public.
type stdioToken struct {
	stdioTokenOrigin
	audience string // that LFX expects
	log      *slog.Logger

	warnOfAudience sync.Once
}

// newStdioToken returns nil if no token is configured.
func newStdioToken(origin stdioTokenOrigin, audience string, log *slog.Logger) *stdioToken {
	if origin.read == nil {
		return nil
	}
	return &stdioToken{stdioTokenOrigin: origin, audience: audience, log: log}
}

func (s *stdioToken) get(ctx context.Context) (secret, error) {
	token, err := s.read(ctx)
	if err != nil {
		return secret{}, err
	}
	claims := unverifiedClaims(token)
	if expired := describeExpiry(claims); expired != "" {
		return secret{}, fmt.Errorf("the LFX token from %s %s. %s", s.setting, expired, s.fix)
	}
	if mismatch := describeAudience(claims, s.audience); mismatch != "" {
		s.warnOfAudience.Do(func() { // It is still sent, since lfx_api_url may be a proxy in front of LFX.
			s.log.Warn("the LFX token from " + s.setting + " " + mismatch + "; check lfx_api_url or lfx_api_audience")
		})
	}
	return token, nil
}

func (s *stdioToken) discard(rejected secret) {
	if s.forget != nil {
		s.forget(rejected)
	}
}

// identify adds to the stdio caller what their token says of them. The claims need no verifying: they grant nothing
// here, and only tell which of the records that LFX shows are the person's own.
func (s *stdioToken) identify(ctx context.Context, local identity) (*identity, error) {
	token, err := s.get(ctx)
	local.claims = unverifiedClaims(token)
	local.issuer = local.claims.get("iss").text()
	local.subject = local.claims.get("sub").text()
	local.expiry = claimedExpiry(local.claims)
	return &local, err
}

// claimedExpiry is zero if the claims name none, as for a token that is not a JWT.
func claimedExpiry(claims rawJSON) time.Time {
	const year9999 = 253_370_764_800 // JSON cannot show a later time.
	seconds, err := strconv.ParseFloat(string(claims.get("exp")), 64)
	if err != nil {
		return time.Time{}
	}
	return time.Unix(int64(min(max(seconds, 0), year9999)), 0)
}

// describeExpiry is empty unless the token has expired.
func describeExpiry(claims rawJSON) string {
	expiry := claimedExpiry(claims)
	if expiry.IsZero() || time.Now().Before(expiry) {
		return ""
	}
	return "expired at " + expiry.UTC().Format(time.RFC3339)
}

// describeAudience is empty unless the token names audiences, and the wanted one is not among them.
func describeAudience(claims rawJSON, wanted string) string {
	audiences := claimRules{}.audiencesOf(claims)
	if len(audiences) == 0 || wanted == "" || containsURL(audiences, wanted) {
		return ""
	}
	return fmt.Sprintf("was made for %.200q, and not for %q", audiences[:min(len(audiences), 3)], wanted)
}

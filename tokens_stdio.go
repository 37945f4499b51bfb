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

const (
	// The LF's command line gives a new token only in the last 30 s of the old one, so asking sooner is useless.
	renewBeforeExpiry = 20 * time.Second
	minRenewalPause   = 2 * time.Second // for a command that keeps printing a token which is about to expire
)

// stdioTokenOrigin is where the token comes from. The main layer makes it, since only main reads files and runs
// commands.
type stdioTokenOrigin struct {
	setting string // its name, for messages
	fix     string // what the person can do about a token that has expired or is rejected
	// read gets the token as it is now, and must bound its own time.
	read func(context.Context) (secret, error)
	// isSlow has the token kept in memory until it is about to expire. Otherwise it is read for every request.
	isSlow bool
}

// stdioToken gives the current token, and never one that is known to have expired. LFX would take that for no token
// at all, and answer with only what is public.
type stdioToken struct {
	stdioTokenOrigin
	audience string // that LFX expects
	log      *slog.Logger

	kept           *cache[struct{}, secret] // It also ensures that there is one read at a time.
	warnOfAudience sync.Once
}

// newStdioToken returns nil if no token is configured.
func newStdioToken(origin stdioTokenOrigin, audience string, log *slog.Logger) *stdioToken {
	if origin.read == nil {
		return nil
	}
	return &stdioToken{stdioTokenOrigin: origin, audience: audience, log: log, kept: newCache[struct{}, secret](1)}
}

func (s *stdioToken) get(ctx context.Context) (secret, error) {
	return s.kept.load(ctx, struct{}{}, s.fetch)
}

// fetch gives a failure no expiry, so it is not remembered, and a call works as soon as the person has signed in.
func (s *stdioToken) fetch(ctx context.Context) cacheEntry[secret] {
	token, err := s.read(ctx)
	if err != nil {
		return cacheEntry[secret]{err: err}
	}
	claims := unverifiedClaims(token)
	if expired := describeExpiry(claims); expired != "" {
		return cacheEntry[secret]{err: fmt.Errorf("the LFX token from %s %s. %s", s.setting, expired, s.fix)}
	}
	if mismatch := describeAudience(claims, s.audience); mismatch != "" {
		s.warnOfAudience.Do(func() { // It is still sent, since lfx_api_url may be a proxy in front of LFX.
			s.log.Warn("the LFX token from " + s.setting + " " + mismatch + "; check lfx_api_url or lfx_api_audience")
		})
	}
	entry := cacheEntry[secret]{value: token}
	switch expiry := claimedExpiry(claims); {
	case !s.isSlow:
	case expiry.IsZero():
		entry.expiry = time.Now().Add(assumedTokenLifetime)
	default:
		entry.expiry = expiry
		entry.renewAt = time.Now().Add(max(time.Until(expiry)-renewBeforeExpiry, minRenewalPause))
	}
	return entry
}

// discard forgets a token that LFX rejected, unless another call has replaced it already.
func (s *stdioToken) discard(rejected secret) {
	s.kept.change(struct{}{}, func(entry cacheEntry[secret]) cacheEntry[secret] {
		if entry.value.equals(rejected) {
			return cacheEntry[secret]{}
		}
		return entry
	})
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

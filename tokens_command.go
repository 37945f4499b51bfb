//go:build !minimal

// Keeping the token that lfx_token_command printed, so that the command seldom runs.

package main

import (
	"context"
	"time"
)

// Parts of advice, which tokens_minimal.go words without the command.
const (
	stdioTokenSettings = "lfx_token_command or lfx_token"
	orUseCommand       = ", or set lfx_token_command='lfx auth token', which keeps it fresh"
)

const (
	// The LF's command line gives a new token only in the last 30 s of the old one, so asking sooner is useless.
	renewBeforeExpiry = 20 * time.Second
	minRenewalPause   = 2 * time.Second // for a command that keeps printing a token which is about to expire
)

// newCommandOrigin runs the command once at a time, and again when its token is about to expire or is rejected.
func newCommandOrigin(setting string, run func(context.Context) (secret, error)) stdioTokenOrigin {
	kept := newCache[string, secret](1)
	fetch := func(ctx context.Context) cacheEntry[secret] {
		token, err := run(ctx)
		if err != nil { // It is not remembered, so a call works as soon as the person has signed in.
			return cacheEntry[secret]{err: err}
		}
		expiry := claimedExpiry(unverifiedClaims(token))
		if expiry.IsZero() {
			return cacheEntry[secret]{value: token, expiry: time.Now().Add(assumedTokenLifetime)}
		}
		renewAt := time.Now().Add(max(time.Until(expiry)-renewBeforeExpiry, minRenewalPause))
		return cacheEntry[secret]{value: token, renewAt: renewAt, expiry: expiry}
	}
	return stdioTokenOrigin{
		setting: setting, fix: "Sign in again, as with: lfx auth login. No restart is needed.",
		read:   func(ctx context.Context) (secret, error) { return kept.load(ctx, setting, fetch) },
		forget: func(rejected secret) { forgetRejectedToken(kept, setting, rejected) },
	}
}

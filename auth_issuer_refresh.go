//go:build !minimal

// Refreshing and revoking in issuer mode, so that the provider sees each refresh token only once.

package main

import (
	"context"
	"net/http"
	"net/url"
	"strings"
	"time"
)

// The provider's answer to a refresh holds the only copy of the new refresh token, and the old one is spent. So
// the answer is kept, and a repeat of the request gets it again, until we know that the client has it.
const (
	unsentAnswerMemory = 24 * time.Hour  // the client hung up before the answer was ready
	sentAnswerMemory   = 5 * time.Minute // it was sent, but a proxy may have lost it
	// The client has used the new tokens, but other open copies of it may still send the old refresh token.
	repeatWindow = 10 * time.Second
)

// How often someone who is signed in may make us go to the provider.
var (
	refreshesOfSignIn  = rateLimit{20, recoveryTime}
	revocationsOfToken = rateLimit{3, recoveryTime} // while they fail; a success or a refusal is remembered
)

func (i *issuer) limitRequests(name string, limit rateLimit) *oauthError {
	if _, excess := limit.count(i.requests, name); excess > 0 {
		return &oauthError{"temporarily_unavailable", "this sign-in has made too many requests; try again later"}
	}
	return nil
}

func (i *issuer) refresh(ctx context.Context, client *oauthClient, r *http.Request) (rawJSON, *oauthError) {
	s, valid := i.ring.openRefresh(r.PostForm.Get("refresh_token"))
	if !valid || s.client != client.ref { // RFC 6749 section 6
		return nil, &oauthError{"invalid_grant",
			"the refresh token is unknown, expired or another client's; sign in again"}
	}
	if asked := intersect(strings.Fields(r.PostForm.Get("scope")), apiScopes); asked != nil {
		s.consented = strings.Join(intersect(asked, scopesOf(s.consented)), " ")
		if s.consented == "" {
			return nil, &oauthError{"invalid_scope", "a refresh cannot add scopes; sign in again"}
		}
	}
	if _, hasEnded := i.ended.get(s.id); hasEnded {
		return nil, &oauthError{"invalid_grant", "this sign-in has been ended; sign in again"}
	}
	if failure := i.limitRequests(s.id, refreshesOfSignIn); failure != nil {
		return nil, failure
	}
	token := s.providerRefresh
	i.confirmReceipt(token)
	spent := i.auth.digestOf(token)
	answer, err := i.answers.load(ctx, spent, func(ctx context.Context) cacheEntry[tokenAnswer] {
		return i.spendRefreshToken(ctx, token)
	})
	if err != nil {
		return nil, asOAuthError(err)
	}
	tokens, failure := i.issue(ctx, s, answer, true)
	if hasHungUp := r.Context().Err() != nil; !hasHungUp {
		i.forgetAnswerWithin(spent, sentAnswerMemory)
	}
	for _, issued := range []secret{answer.AccessToken, answer.RefreshToken} {
		i.unconfirmed.put(i.auth.digestOf(issued), spent, time.Now().Add(sentAnswerMemory))
	}
	return tokens, failure
}

// confirmReceipt is called when a client uses one of the provider's tokens. That shows that the answer with the
// token has arrived, so the refresh token that was spent on it soon stops working. unconfirmed leads from the
// token to that answer.
func (i *issuer) confirmReceipt(token secret) {
	if spent, found := i.unconfirmed.get(i.auth.digestOf(token)); found {
		i.forgetAnswerWithin(spent, repeatWindow)
	}
}

// forgetAnswerWithin brings the expiry of a kept answer forward, if it is further away than this.
func (i *issuer) forgetAnswerWithin(spent sha256Digest, limit time.Duration) {
	i.answers.change(spent, func(entry cacheEntry[tokenAnswer]) cacheEntry[tokenAnswer] {
		entry.expiry = earlierTime(entry.expiry, time.Now().Add(limit))
		return entry
	})
}

// spendRefreshToken remembers a refusal, and no other failure, so that the client's next attempt can succeed.
func (i *issuer) spendRefreshToken(ctx context.Context, token secret) cacheEntry[tokenAnswer] {
	ctx, cancel := context.WithTimeout(ctx, redeemTimeout)
	defer cancel()
	answer, err := i.rotate(ctx, token)
	failure := providerErrorForClient(requestWithToken, err, "invalid_grant")
	switch {
	case failure == nil:
		return cacheEntry[tokenAnswer]{value: answer, expiry: time.Now().Add(unsentAnswerMemory)}
	case failure.code == "invalid_grant":
		return cacheEntry[tokenAnswer]{err: failure, expiry: time.Now().Add(refusalMemory)}
	}
	return cacheEntry[tokenAnswer]{err: failure}
}

// rotate uses the provider's refresh token. If the provider sends the same one back, that is removed from
// the answer.
func (i *issuer) rotate(ctx context.Context, spent secret) (tokenAnswer, error) {
	answer, err := i.askProvider(ctx, refreshForm(spent))
	if answer.RefreshToken.equals(spent) {
		answer.RefreshToken = secret{}
	}
	if err == nil {
		i.rotates.Store(answer.RefreshToken.isSet())
		if !answer.RefreshToken.isSet() {
			i.observer.warn("the provider does not rotate refresh tokens, so clients get none, " +
				"and people sign in again when their token ends; turn rotation on at the provider")
		}
	}
	return answer, err
}

func refreshForm(token secret) providerForm {
	return providerForm{
		plain: url.Values{"grant_type": {"refresh_token"}}, secrets: map[string]secret{"refresh_token": token},
	}
}

// serveRevoke passes a revocation on to the provider. An unknown token is no error (RFC 7009).
func (i *issuer) serveRevoke(r *http.Request) (rawJSON, *oauthError) {
	client, err := i.authenticateClient(r)
	if err != nil {
		return nil, err
	}
	s, valid := i.ring.openRefresh(r.PostForm.Get("token"))
	token, hint := s.providerRefresh, "refresh_token"
	if !valid {
		s, valid = i.ring.openAccess(r.PostForm.Get("token"))
		token, hint = s.providerAccess, "access_token"
	}
	if !valid || s.client != client.ref {
		return rawJSON("{}"), nil
	}
	digest := i.auth.digestOf(token) // Many of our tokens can hold one of the provider's.
	key := string(digest[:])
	_, outcome := i.ended.load(r.Context(), key, func(ctx context.Context) cacheEntry[bool] {
		if failure := i.limitRequests(key, revocationsOfToken); failure != nil {
			return cacheEntry[bool]{err: failure}
		}
		switch failure := i.revokeAtProvider(ctx, token, hint); {
		case failure == nil:
			// Otherwise a repeated refresh could get a cached answer, and bring the sign-in back.
			i.ended.put(s.id, true, time.Now().Add(unsentAnswerMemory))
			return cacheEntry[bool]{expiry: time.Now().Add(i.refreshLifetime)}
		case failure.code == "unsupported_token_type":
			return cacheEntry[bool]{err: failure, expiry: time.Now().Add(refusalMemory)}
		default:
			return cacheEntry[bool]{err: failure}
		}
	})
	return rawJSON("{}"), asOAuthError(outcome)
}

func (i *issuer) revokeAtProvider(ctx context.Context, token secret, hint string) *oauthError {
	ctx, cancel := context.WithTimeout(ctx, grantTimeout)
	defer cancel()
	metadata, err := i.provider.metadata(ctx)
	if err != nil {
		return providerUnavailable()
	}
	endpoint := i.provider.endpoint(metadata.RevocationEndpoint, "")
	if endpoint == "" {
		return &oauthError{"unsupported_token_type", "the identity provider offers no revocation"}
	}
	_, err = i.client.post(ctx, providerForm{
		endpoint: endpoint, plain: url.Values{"token_type_hint": {hint}}, secrets: map[string]secret{"token": token},
	})
	return providerErrorForClient(requestToRevoke, err, "unsupported_token_type")
}

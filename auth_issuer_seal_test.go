//go:build !minimal

// Tests of sealed values, including those that earlier releases made.

package main

import (
	"crypto/rand"
	"fmt"
	"strings"
	"testing"
	"time"
)

func TestSealing(t *testing.T) {
	old, next := sealKey{"old", newSecret(rand.Text())}, sealKey{"next", newSecret(rand.Text())}
	before, rotated := keyRing{[]sealKey{old}, "here"}, keyRing{[]sealKey{next, old}, "here"}
	text := "content"
	opens := func(ring keyRing, purpose sealPurpose, sealed string) bool {
		var got string
		_, valid := ring.open(purpose, sealed, &got)
		return valid && got == text
	}
	sealed := before.seal(sealedClient, time.Time{}, &text)
	equal(t, "after rotation", opens(rotated, sealedClient, sealed), true)
	equal(t, "by a ring without the key", opens(before, sealedClient, rotated.seal(sealedClient, time.Time{}, &text)),
		false)
	equal(t, "for another purpose", opens(before, sealedAccess, sealed), false)
	equal(t, "at another issuer or resource", opens(keyRing{[]sealKey{old}, "there"}, sealedClient, sealed), false)
	equal(t, "under another key id", opens(keyRing{[]sealKey{{"alias", old.secret}}, "here"}, sealedClient,
		strings.Replace(sealed, "old", "alias", 1)), false)
	equal(t, "expired", opens(before, sealedClient, before.seal(sealedClient, time.Unix(1, 0), &text)), false)
	equal(t, "with a line break", opens(before, sealedClient, sealed+"\n"), false)
	equal(t, "shorter than a salt", opens(before, sealedClient, sealPrefix+"old.AAAA"), false)
	_, valid := rotated.open(sealedAccess, sealed)
	equal(t, "for another purpose, with no field read", valid, false)
	for padding := range 3 { // At one of these lengths, the decoder returns the whole value beside its error.
		filler := strings.Repeat("x", padding)
		extended := before.seal(sealedClient, time.Time{}, &text, &filler) + "!"
		equal(t, "with more after it", opens(before, sealedClient, extended), false)
	}
	equal(t, "sealed alike twice", sealed == before.seal(sealedClient, time.Time{}, &text), false)
}

// The stored values were sealed by the first release, and are never to be regenerated.
func TestStoredSealedValuesStillOpen(t *testing.T) {
	stored := mustParse(readFile(t, "testdata/sealed-v1.json"))
	play(t, func(r *rig) {
		i := r.server.issuer
		client, err := i.clients.find(r.Context(), stored.get("client").text())
		if err != nil {
			t.Fatal(err)
		}
		equal(t, "client", fmt.Sprint(client.Name, client.RedirectURIs),
			"Test App[https://app.example/callback http://localhost/cb cursor://app/cb]")
		var code signInFlow
		access, _ := i.ring.openAccess(stored.get("access").text())
		refresh, _ := i.ring.openRefresh(stored.get("refresh").text())
		claims := must(sealEncoding.DecodeString(strings.Split(access.providerAccess.reveal(), ".")[1]))
		i.ring.open(sealedCode, stored.get("code").text(), code.fields()...)
		contains(t, fmt.Sprint(access.client, "|", access.consented, "|", access.granted, "|", string(claims)),
			client.ref+"|read:all manage:all|read:all|{", "demo|reader")
		equal(t, "refresh", fmt.Sprint(refresh.client, refresh.consented, refresh.granted,
			refresh.providerRefresh.isSet(), refresh.end.UTC().Format(time.DateOnly)),
			client.ref+"read:all manage:allread:alltrue2000-01-31")
		equal(t, "code", code.client+code.redirectURI+code.challenge+code.scopes,
			client.ref+appCallback+hashOf(appVerifier)+"read:all manage:all")
		deadline := int64(946685400)
		c := r.server.stdioToolbox().newCall(r.Context(), requestLog{}, &tool{key: "delete_committee"})
		c.args = rawJSON(`{"uid":"1"}`)
		equal(t, "confirmation", r.server.runner.state(c, deadline), stored.get("confirmation").text())
	}, issuerKeys, "client_secret=fictional")
}

// FuzzOpen checks that nothing opens but the very text that was sealed.
func FuzzOpen(f *testing.F) {
	ring := keyRing{[]sealKey{{"k1", newSecret("fictional-sealing-key-0123456789abcdef")}}, rigOrigin + " " + rigURL}
	sealed := mustParse(readFile(f, "testdata/sealed-v1.json")).get("client").text()
	for _, seed := range []string{sealed, sealed + "\n", sealed + "=", sealed[:20], "lfx1.k1.", ".", ""} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		var name string
		_, valid := ring.open(sealedClient, text, &name)
		equal(t, text, valid, text == sealed)
	})
}

// The sample was sealed by the first release that had profiles, and is never to be regenerated.
func TestStoredProfileStillOpens(t *testing.T) {
	play(t, func(r *rig) {
		r.with(mustParse(readFile(t, "testdata/sealed-v1-profile.json")).get("access").text())
		r.ok("get_my_profile", `{}`, `"subject":"12"`, `"name":"Ada Fictional"`, `"client":"dcr:sample"`,
			`"capabilities":["read:all"]`)
		r.call("search_projects", `{}`)
		equal(t, "the provider's token", r.last(grants).form().Get("subject_token"), "opaque-fictional")
	}, issuerKeys)
}

// The sample was sealed by the first release that had unverified tokens, and is never to be regenerated.
func TestStoredUnverifiedTokenStillOpens(t *testing.T) {
	play(t, func(r *rig) {
		stored := mustParse(readFile(t, "testdata/sealed-v1-unverified.json")).get("access").text()
		s, valid := r.server.issuer.ring.openAccess(stored)
		equal(t, "valid and unverified", valid && s.isUnverified, true)
		equal(t, "fields", s.client+" "+s.granted+" "+s.providerAccess.reveal()+" "+s.idToken.reveal(),
			"dcr:sample read:all opaque-fictional fictional-id-token")
	}, issuerKeys)
}

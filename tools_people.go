// Naming people, telling them apart, and recognising the caller's own records.

package main

import "strings"

const (
	usernameClaim = "http://lfx.dev/claims/username"
	emailClaim    = "http://lfx.dev/claims/email"
)

// personKeys are the fields that identify a person, from the most reliable to the least.
type personKeys struct{ username, email, name string }

func claimedPerson(claims rawJSON) personKeys {
	email := strings.TrimSpace(claims.get(emailClaim).text())
	return personKeys{username: claims.get(usernameClaim).text(), email: email}
}

// owns reports whether a record has the person's username or address.
func (p personKeys) owns(data rawJSON) bool {
	hasUsername := p.username != "" && data.get("username").text() == p.username
	hasEmail := p.email != "" && sameAddress(data.get("email").text(), p.email)
	return hasUsername || hasEmail
}

// sameAddress ignores letter case. The lengths must agree too, because Unicode folds some other letters to ASCII:
// an address with the Kelvin sign would match someone else's with a k.
func sameAddress(a, b string) bool {
	a = strings.TrimSpace(a)
	return len(a) == len(b) && strings.EqualFold(a, b)
}

// terms finds the person's records, as filters_or.
func (p personKeys) terms() (terms []string) {
	if p.username != "" {
		terms = []string{"username:" + p.username}
	}
	return append(terms, withPrefix("email:", spellingsOf(p.email))...)
}

// spellingsOf is the usual ways to write an address, for an index that compares exactly.
func spellingsOf(email string) []string {
	local, domain, isAddress := strings.Cut(strings.ToLower(email), "@")
	if !isAddress {
		return nil
	}
	titled := anyWord.ReplaceAllStringFunc(local, withCapital)
	domains := []string{domain, withCapital(domain), strings.ToUpper(domain)}
	spellings := []string{email}
	for _, before := range []string{local, withCapital(local), titled, strings.ToUpper(local)} {
		spellings = union(spellings, withPrefix(before+"@", domains)...)
	}
	return spellings
}

func withCapital(text string) string {
	for _, first := range text {
		return strings.ToUpper(string(first)) + text[len(string(first)):]
	}
	return ""
}

func personIn(data rawJSON) personKeys {
	tidy := func(field string) string { return strings.ToLower(strings.TrimSpace(data.get(field).text())) }
	p := personKeys{username: data.get("username").text(), email: tidy("email")}
	name := []string{tidy("first_name"), tidy("last_name")}
	if len(except(name, []string{"", "unknown", "[unknown]"})) > 0 {
		p.name = strings.TrimSpace(strings.Join(name, " "))
	}
	return p
}

// personLabel is the label of a record about a person: their name and address, as far as it has them.
func personLabel(record rawJSON) string {
	person := record.get("first_name").text() + " " + record.get("last_name").text() + " " + record.get("email").text()
	return strings.Join(strings.Fields(person), " ")
}

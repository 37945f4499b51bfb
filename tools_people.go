// Telling whether two records are about the same person. A username is proof. An address is proof too, unless the two
// have different usernames. A name is only a hint, since anyone can type any name.

package main

import (
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"
)

const (
	usernameClaim = "http://lfx.dev/claims/username"
	emailClaim    = "http://lfx.dev/claims/email"
)

// personKeys are the fields that identify a person, from the most reliable to the least. Any may be empty.
type personKeys struct{ username, email, name string }

// claimedPerson is who a sign-in says that the caller is. The address keeps its spelling.
func claimedPerson(claims rawJSON) personKeys {
	email := strings.TrimSpace(claims.get(emailClaim).text())
	return personKeys{username: claims.get(usernameClaim).text(), email: email}
}

// personIn is whom a record is about, with the address and the name in the form in which they are compared.
func personIn(data rawJSON) personKeys {
	p := personKeys{username: data.get("username").text(), email: plainAddress(data.get("email").text())}
	name := strings.ToLower(nameOfPerson(data))
	if len(except(strings.Fields(name), []string{"unknown", "[unknown]"})) > 0 { // LFX's words for no name
		p.name = plainName(name)
	}
	return p
}

// owns reports whether a record has the username or the address that the caller signed in with.
func (p personKeys) owns(data rawJSON) bool {
	hasUsername := p.username != "" && data.get("username").text() == p.username
	return hasUsername || (p.email != "" && sameAddress(data.get("email").text(), p.email))
}

func (p personKeys) hasOnlyName() bool { return p.username == "" && p.email == "" }

// peopleIndex finds people by their keys, at a cost that does not grow with their number. Each is known by their
// place, which is the order in which they were added. The zero index is empty.
type peopleIndex struct {
	usernames  []string             // by place
	places     map[personKeys][]int // by one key at a time
	accountsAt map[string][]string  // the usernames that go with each address
}

// add gives a person the next place. They are also found by the keys in also.
func (x *peopleIndex) add(person personKeys, also ...personKeys) {
	if x.places == nil {
		x.places, x.accountsAt = map[personKeys][]int{}, map[string][]string{}
	}
	for _, p := range append(also, person) {
		for _, key := range []personKeys{{username: p.username}, {email: plainAddress(p.email)}, {name: p.name}} {
			if key != (personKeys{}) {
				x.places[key] = append(x.places[key], len(x.usernames))
			}
		}
	}
	x.usernames = append(x.usernames, person.username)
	if person.username != "" && person.email != "" && len(x.accountsAt[person.email]) < 2 {
		x.accountsAt[person.email] = union(x.accountsAt[person.email], person.username)
	}
}

// match takes the keys of one person's records, and returns the places that are surely that person's. If there are
// none, it returns those that may be: they have the name, or an address that several accounts share.
func (x *peopleIndex) match(records ...personKeys) (sure, possible []int) {
	var username string
	var accounts []string
	for _, p := range records {
		username = max(username, p.username)
	}
	find := func(keyOf func(personKeys) personKeys) (places []int) {
		for _, p := range records {
			places = append(places, x.places[keyOf(p)]...)
		}
		return slices.DeleteFunc(places, func(place int) bool {
			return username != "" && x.usernames[place] != "" && x.usernames[place] != username
		})
	}
	sure = append(find(func(p personKeys) personKeys { return personKeys{username: p.username} }),
		find(func(p personKeys) personKeys { return personKeys{email: p.email} })...)
	for _, place := range sure {
		accounts = union(accounts, x.usernames[place])
	}
	switch {
	case len(sure) == 0:
		return nil, find(func(p personKeys) personKeys { return personKeys{name: p.name} })
	case len(except(accounts, []string{""})) > 1:
		return nil, sure
	}
	return sure, nil
}

// idOf is the same for all the records of one person in the index. It is empty for someone who has only a name.
func (x *peopleIndex) idOf(p personKeys) string {
	switch accounts := x.accountsAt[p.email]; {
	case p.username != "":
		return "username " + p.username
	case len(accounts) == 1: // An address that two accounts share tells neither apart.
		return "username " + accounts[0]
	case p.email != "":
		return "address " + p.email
	}
	return ""
}

// groupByPerson puts each person's records together, in order of first appearance. A record that has no username
// and no address stays by itself.
func groupByPerson[T any](records []T, keysOf func(T) personKeys) [][]T {
	var index peopleIndex
	for _, record := range records {
		index.add(keysOf(record))
	}
	return groupByKey(records, func(record T) string { return index.idOf(keysOf(record)) })
}

// groupByKey groups records in order of first appearance. A record whose key is empty is a group by itself.
func groupByKey[T any](records []T, keyOf func(T) string) (groups [][]T) {
	places := map[string]int{}
	for _, record := range records {
		key := keyOf(record)
		place, isKnown := places[key]
		if !isKnown || key == "" {
			place = len(groups)
			places[key] = place
			groups = append(groups, nil)
		}
		groups[place] = append(groups[place], record)
	}
	return groups
}

func sameAddress(a, b string) bool { return plainAddress(a) == plainAddress(b) }

// plainAddress puts an address in lower case. It leaves the few letters whose lower case has another length: the
// Kelvin sign would become a k, and the address someone else's.
func plainAddress(email string) string {
	return strings.Map(func(char rune) rune {
		if lower := unicode.ToLower(char); utf8.RuneLen(lower) == utf8.RuneLen(char) {
			return lower
		}
		return char
	}, strings.TrimSpace(email))
}

// plainName reduces a name to its words in lower case, without what people add in Zoom, as in "Kim Lee (Acme)".
func plainName(name string) string {
	for _, separator := range []string{"(", "[", "|", " - "} {
		name, _, _ = strings.Cut(name, separator)
	}
	return strings.Join(wordsOf(name), " ")
}

// terms finds the person's records in LFX's index, as filters_or.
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

func nameOfPerson(data rawJSON) string {
	return strings.TrimSpace(data.get("first_name").text() + " " + data.get("last_name").text())
}

// personLabel is the label of a record about a person: their name and address, as far as it has them.
func personLabel(record rawJSON) string {
	return strings.Join(strings.Fields(nameOfPerson(record)+" "+record.get("email").text()), " ")
}

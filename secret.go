// The type that holds a credential and prints as nothing.

package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"net/url"
	"slices"
	"strings"
)

// secret holds a credential: a bearer, an upstream token, a shared secret or a private key. It prints
// as nothing. Only reveal gives the text, and a test lists the functions that may call it.
type secret struct {
	// This is a pointer because fmt skips the Format method of a secret in an unexported field, and prints
	// its fields. It then shows only an address.
	text *string
}

func newSecret(text string) secret {
	if text == "" {
		return secret{}
	}
	return secret{&text}
}

func (s secret) reveal() string {
	if s.text == nil {
		return ""
	}
	return *s.text
}

func (s secret) isSet() bool { return s.text != nil }

func (s secret) size() int { return len(s.reveal()) }

func (s secret) equals(other secret) bool { return s.reveal() == other.reveal() }

func (secret) Format(fmt.State, rune) {}

func (s *secret) UnmarshalJSON(data []byte) error {
	var text string
	err := json.Unmarshal(data, &text)
	*s = newSecret(text)
	return err
}

// hideIn blanks the secret in another system's reply, in case that system repeats it.
func (s secret) hideIn(reply []byte) []byte {
	text := s.reveal()
	spellings := func(text string) []string {
		return slices.Compact([]string{strings.ReplaceAll(text, "/", `\/`), text, url.QueryEscape(text)})
	}
	// Few replies have it, and looking only for its ending is far quicker.
	isInReply := func(ending string) bool { return bytes.Contains(reply, []byte(ending)) }
	if text == "" || !slices.ContainsFunc(spellings(text[max(len(text)-16, 0):]), isInReply) {
		return reply
	}
	for _, spelling := range spellings(text) {
		reply = bytes.ReplaceAll(reply, []byte(spelling), []byte("[hidden]"))
	}
	return reply
}

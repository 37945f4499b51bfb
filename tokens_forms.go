// The forms with which tokens are asked for, which an operator can rewrite for their provider.

package main

import (
	"errors"
	"net/url"
	"regexp"
	"slices"
	"strings"
)

// grantForms holds the forms that are posted to get tokens. nil means the default form, and an empty one turns
// that grant off.
type grantForms struct {
	endpoint                    string     // if it is not the token endpoint
	exchange, clientCredentials url.Values // for a person's token, and for the server's own
}

var formPlaceholder = regexp.MustCompile(`\{[^{}]*\}`)

// parseExchangeForm reads the form that trades a person's token, or off for a provider that has none.
func parseExchangeForm(text string) (url.Values, error) {
	if strings.EqualFold(strings.TrimSpace(text), "off") {
		return url.Values{}, nil
	}
	return parseForm(text, 1, "give {token} once, as the whole value of a field such as subject_token")
}

// parseClientCredentialsForm reads the form that gets the server's own token.
func parseClientCredentialsForm(text string) (url.Values, error) {
	return parseForm(text, 0, "this grant has no person's token, so remove {token}")
}

// parseForm reads a form that must have {token} wantedTokens times. Its errors never quote the text, which might
// hold a secret.
func parseForm(text string, wantedTokens int, wrongCountMessage string) (url.Values, error) {
	given, err := url.ParseQuery(strings.TrimPrefix(strings.TrimSpace(text), "?"))
	form := url.Values{}
	tokens := 0
	for name, values := range given {
		for _, value := range values {
			value = strings.TrimSpace(value)
			form.Add(strings.TrimSpace(name), value)
			if value == "{token}" {
				tokens++
			} else if formPlaceholder.MatchString(strings.ReplaceAll(value, "{audience}", "")) {
				return nil, errors.New("only {audience} can stand within a value, and {token} for a whole one")
			}
		}
	}
	switch {
	case err != nil || form.Get("grant_type") == "":
		return nil, errors.New("give the whole form as a query, such as grant_type=…&scope={audience}")
	case form.Has("client_secret") || form.Has("client_assertion"):
		return nil, errors.New("leave the client's credentials out; they are added as client_auth says")
	case tokens != wantedTokens:
		return nil, errors.New(wrongCountMessage)
	}
	return form, nil
}

// fillForm replaces a form's {audience} and {token}.
func fillForm(template url.Values, to tokenRecipient, token secret) providerForm {
	form := providerForm{endpoint: to.grants.endpoint, plain: url.Values{}, secrets: map[string]secret{}}
	for name, values := range template {
		for _, value := range values {
			if value == "{token}" {
				form.secrets[name] = token
			} else {
				form.plain.Add(name, strings.ReplaceAll(value, "{audience}", to.audience))
			}
		}
	}
	return form
}

func (t *tokenSource) clientCredentialsForm(to tokenRecipient) url.Values {
	usual := url.Values{"grant_type": {"client_credentials"}, "audience": {"{audience}"}}
	return firstForm(to.grants.clientCredentials, t.settings.forms.clientCredentials, usual)
}

// isExchangeOff does not build the usual form, since it is asked for every tool in a list.
func (t *tokenSource) isExchangeOff(to tokenRecipient) bool {
	form := to.grants.exchange
	if form == nil {
		form = t.settings.forms.exchange
	}
	return form != nil && len(form) == 0
}

// exchangeForm is empty if exchange is off.
func (t *tokenSource) exchangeForm(to tokenRecipient) url.Values {
	usual := url.Values{
		"grant_type":         {"urn:ietf:params:oauth:grant-type:token-exchange"},
		"subject_token":      {"{token}"},
		"subject_token_type": {t.settings.subjectTokenType},
		"audience":           {"{audience}"},
	}
	if t.settings.requestedTokenType != "" {
		usual.Set("requested_token_type", t.settings.requestedTokenType)
	}
	return firstForm(to.grants.exchange, t.settings.forms.exchange, usual)
}

// firstForm returns the first form that is not nil.
func firstForm(forms ...url.Values) url.Values {
	return forms[slices.IndexFunc(forms, func(form url.Values) bool { return form != nil })]
}

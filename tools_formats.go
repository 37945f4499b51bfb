// The kinds of text that arguments hold: ids, dates, addresses and URLs.

package main

import (
	"errors"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"time"
)

var (
	isUUID      = lazyMatcher(`^[0-9a-fA-F]{8}(-[0-9a-fA-F]{4}){3}-[0-9a-fA-F]{12}$`)
	isFieldName = lazyMatcher(`^-?\w[\w.-]{0,199}$`)
	isLinkedIn  = lazyMatcher(`^https?://([a-z]{2,3}\.)?linkedin\.com/`)
	anyWord     = regexp.MustCompile(`\pL+`)
	emailInText = regexp.MustCompile(`[\pL\pN_+][^\s@<>,;:"()\[\]]*@[\pL\pN_-]+(\.[\pL\pN_-]+)+`)
	ordinalDay  = regexp.MustCompile(`(?i)(\d)(st|nd|rd|th)\b`)
)

// idArg takes an id. It also takes one with its type in front, such as "committee:ID", since searches show ids
// that way.
func idArg(name, description string, types ...string) arg {
	return textArg(name, description).checkedBy(func(text string) (string, error) {
		if prefix, id, found := strings.Cut(text, ":"); found && slices.Contains(types, strings.ToLower(prefix)) {
			text = strings.TrimSpace(id)
		}
		text = strings.TrimSuffix(text, ".0") // A whole number can arrive as 1456.0.
		switch {
		case isUUID(text):
			return strings.ToLower(text), nil
		case isPlainID(text):
			return text, nil
		}
		return "", errors.New("takes the id of a " + types[0] + " (letters, digits, - and _), as a search returns it")
	})
}

// then adds a further step to the argument's check.
func (a arg) then(next func(string) (string, error)) arg {
	first := a.normalize
	return a.checkedBy(func(text string) (string, error) {
		text, err := first(text)
		if err != nil {
			return "", err
		}
		return next(text)
	})
}

func uuidArg(name, description, kind string) arg {
	return idArg(name, description, kind).then(func(id string) (string, error) {
		if !isUUID(id) {
			return "", errors.New("takes the UUID of a " + kind + ", not its name; find it with a search")
		}
		return id, nil
	})
}

func lowerCase(text string) (string, error) { return strings.ToLower(text), nil }

// projectArg takes a project's uid or slug. A slug is replaced by the uid before the handler runs.
func projectArg(name string) arg {
	a := idArg(name, "Project uid or slug", "project").then(lowerCase)
	a.takesSlug = true
	return a
}

// slugArg takes only a project's slug, for the services that know projects by nothing else.
func slugArg() arg {
	return textArg("project_slug", "Slug from search_projects").checkedBy(func(slug string) (string, error) {
		if isUUID(slug) || !isPlainID(slug) {
			return "", errors.New("takes a project's slug, not its uid or name; search_projects shows it")
		}
		return lowerCase(slug)
	})
}

// longSalesforceID turns a Salesforce id of 15 characters into its form with 18, whose last three record the
// letter case. LFX's search index holds only the long form, so the short one would match nothing.
func longSalesforceID(id string) (string, error) {
	if len(id) != 15 {
		return id, nil
	}
	for group := range 3 {
		capitals := 0
		for i, char := range id[group*5 : group*5+5] {
			if char >= 'A' && char <= 'Z' {
				capitals |= 1 << i
			}
		}
		id += string("ABCDEFGHIJKLMNOPQRSTUVWXYZ012345"[capitals])
	}
	return id, nil
}

func fieldName(text string) (string, error) {
	if !isFieldName(text) {
		return "", errors.New("takes a name made of letters, digits and _ (to sort descending, put - before it)")
	}
	return text, nil
}

// choiceArg is a filter whose values are those of an enum in another tool, found in fields by its path. It does
// not publish the values again, which keeps the tool list small. Part of a value is enough if only one value has
// those words, as in billing for Billing Contact.
func choiceArg(name, description string, fields []arg, path ...string) arg {
	var declared arg
	for _, step := range path {
		declared = fields[slices.IndexFunc(fields, func(a arg) bool { return a.name == step })]
		fields = declared.fields
	}
	return textArg(name, description).checkedBy(func(text string) (string, error) {
		lacksWords := func(value string) bool { return len(except(wordsOf(text), wordsOf(value))) > 0 }
		if fitting := slices.DeleteFunc(slices.Clone(declared.enum), lacksWords); len(fitting) == 1 {
			return fitting[0], nil
		}
		return chooseOne(declared.enum, text)
	})
}

func emailArg(name, description string) arg {
	a := arg{name: name, description: description, kind: kindString, format: "email"}
	return a.checkedBy(func(text string) (string, error) {
		if !isEmail(text) {
			return "", errors.New("takes one bare email address, such as name@example.org")
		}
		return text, nil
	})
}

func urlArg(name string) arg {
	return arg{name: name, kind: kindString, format: "uri", normalize: func(text string) (string, error) {
		parsed, err := url.Parse(text)
		if err != nil || !isWebURL(parsed) || strings.Contains(text, " ") {
			return "", errors.New("takes a full URL, such as https://example.org")
		}
		return parsed.Scheme + text[len(parsed.Scheme):], nil
	}}
}

func linkedInArg(name string) arg {
	a := urlArg(name)
	return a.checkedBy(func(text string) (string, error) {
		if !strings.Contains(text, "://") {
			text = "https://" + text
		}
		address, err := url.Parse(text)
		if err != nil || !isLinkedIn(strings.ToLower(text)) {
			return "", errors.New("takes a profile's URL, such as https://www.linkedin.com/in/name")
		}
		origin := strings.ToLower(originOf(address))
		return a.normalize(origin + text[len(origin):])
	})
}

func dateArg(name string) arg {
	return arg{name: name, kind: kindString, format: "date", normalize: calendarDate}
}

// calendarDate returns YYYY-MM-DD. Of a timestamp it keeps the day as it was written, whatever the zone.
func calendarDate(text string) (string, error) {
	moment, _, err := parseDate(text, time.UTC)
	return moment.Format(time.DateOnly), err
}

// dateOrUTC returns a bare date, or a timestamp in UTC. LFX's query service compares timestamps as text, so
// another zone would compare wrongly.
func dateOrUTC(text string) (string, error) {
	moment, hasTime, err := parseDate(text, time.UTC)
	if hasTime {
		return moment.UTC().Format(time.RFC3339), err
	}
	return moment.Format(time.DateOnly), err
}

// parseDate reads a date or timestamp in any common spelling that is not ambiguous. One with no zone is in local.
func parseDate(text string, local *time.Location) (moment time.Time, hasTime bool, err error) {
	stamp := strings.Replace(strings.Replace(strings.ToUpper(text), " UTC", "Z", 1), " ", "T", 1)
	for _, clock := range []string{"15:04:05", "15:04"} {
		for _, zone := range []string{"Z07:00", "Z0700", "Z07", " Z07:00", " Z0700", ""} {
			if moment, err := time.ParseInLocation("2006-01-02T"+clock+zone, stamp, local); err == nil {
				return moment, true, nil
			}
		}
	}
	separators := strings.NewReplacer("/", " ", "-", " ", ".", " ", ",", " ")
	words := strings.Fields(separators.Replace(ordinalDay.ReplaceAllString(text, "$1")))
	var candidates []time.Time
	for _, layout := range []string{
		"2006 1 2", "20060102", "2 1 2006", "1 2 2006", "2 January 2006", "2 Jan 2006", "January 2 2006", "Jan 2 2006",
	} {
		day, err := time.ParseInLocation(layout, strings.Join(words, " "), local)
		if err == nil && !slices.ContainsFunc(candidates, day.Equal) {
			candidates = append(candidates, day)
		}
	}
	switch len(candidates) {
	case 0:
		return moment, false, errors.New("takes a date as YYYY-MM-DD")
	case 1:
		return candidates[0], false, nil
	}
	return moment, false, errors.New("could be day/month or month/day; write it as YYYY-MM-DD")
}

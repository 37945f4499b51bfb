//go:build !minimal

// Reading a browser's recording, an HTTP Archive (HAR), for -learn.

package main

import (
	"encoding/base64"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"
)

var (
	// What a path has after its last value: a format, or a custom method as in /notes/7:archive.
	pathSuffix = regexp.MustCompile(`^[A-Z]+ .*(\.json)$|^POST [0-9a-f-]*\d[0-9a-f-]*(:[a-z][A-Za-z]{2,20})$`)
)

// harEntry is the part of an HTTP Archive 1.2 entry that we read. Headers and cookies are never copied to the
// description; they only show which words are someone's data.
type harEntry struct {
	ResourceType string `json:"_resourceType"` // Chromium's
	Request      struct {
		Method   string     `json:"method"`
		URL      string     `json:"url"`
		Headers  []harPair  `json:"headers"`
		Cookies  []harPair  `json:"cookies"`
		PostData harContent `json:"postData"`
		BodySize int        `json:"bodySize"`
	} `json:"request"`
	Response struct {
		Status  int        `json:"status"`
		Content harContent `json:"content"`
	} `json:"response"`
}

type harContent struct {
	MimeType string    `json:"mimeType"`
	Text     string    `json:"text"`
	Encoding string    `json:"encoding"`
	Params   []harPair `json:"params"`
}

type harPair struct {
	Name  string `json:"name"`
	Value string `json:"value"`
}

func (c harContent) json() rawJSON {
	data := []byte(c.Text)
	if c.Encoding == "base64" {
		data, _ = base64.StdEncoding.DecodeString(c.Text) // What is left of a broken one is not JSON.
	}
	value, _ := parseJSON(decodeText(data)) // Browsers leave out or cut large bodies.
	return value
}

func (c harContent) form() url.Values {
	form, _ := url.ParseQuery(c.Text) // The pairs that can be read are kept.
	if c.Text == "" {
		for _, param := range c.Params {
			name, _ := url.QueryUnescape(param.Name) // Some browsers decode it, and some do not.
			form.Add(name, param.Value)
		}
	}
	return form
}

// recordedCall is one recorded request, with its response.
type recordedCall struct {
	method, origin string
	segments       []string
	template       []string // segments, with valuePlaceholder in place of each value
	suffix         string   // such as .json, cut from the last segment
	query          url.Values
	sent           harContent
	hasBody        bool // even if the browser did not record it
	status         int
	answerType     string
	body, answer   rawJSON
}

// read parses the entry. The origin is empty if its URL is not http or https.
func (e harEntry) read() *recordedCall {
	sent := e.Request.PostData
	call := &recordedCall{
		method: strings.ToUpper(e.Request.Method), sent: sent, body: sent.json(),
		hasBody: sent.Text != "" || len(sent.Params) > 0 || e.Request.BodySize > 0,
		status:  e.Response.Status, answerType: mediaType(e.Response.Content.MimeType),
	}
	if isJSONType(call.answerType) {
		call.answer = e.Response.Content.json()
	}
	if call.status == http.StatusNotModified {
		call.status = http.StatusOK
	}
	address, err := url.Parse(e.Request.URL)
	if err != nil || !isWebURL(address) {
		return call
	}
	call.origin = strings.ToLower(originOf(address))
	hasNoName := func(pair string) bool { return !strings.Contains(pair, "=") } // It may be a token.
	address.RawQuery = strings.Join(slices.DeleteFunc(strings.Split(address.RawQuery, "&"), hasNoName), "&")
	call.query = address.Query()
	call.segments = strings.Split(strings.TrimPrefix(address.EscapedPath(), "/"), "/")
	last := &call.segments[len(call.segments)-1]
	if found := pathSuffix.FindStringSubmatch(call.method + " " + *last); found != nil {
		call.suffix = found[1] + found[2]
		*last = strings.TrimSuffix(*last, call.suffix)
	}
	return call
}

// isAPICall is false for pages, scripts, images, preflights and failures.
func (e harEntry) isAPICall(call *recordedCall) bool {
	isAsset := slices.Contains([]string{"script", "manifest", "ping", "stylesheet", "image", "font"}, e.ResourceType)
	switch {
	case call.origin == "", len(call.segments) > maxNesting, isAsset:
		return false
	case effectOfMethod[call.method] == 0, call.status/100 != 2:
		return false
	case isJSONType(call.answerType), isJSONType(mediaType(call.sent.MimeType)):
		return true
	}
	return effectOfMethod[call.method] != effectReads && e.Response.Content.Text == "" && call.answerType != "text/html"
}

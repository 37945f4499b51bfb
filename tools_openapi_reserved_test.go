//go:build !minimal

// Tests of the headers that no argument may set.

package main

import "testing"

func TestWhichHeadersNoArgumentMaySet(t *testing.T) {
	for header, isReserved := range map[string]bool{
		"Authorization": true, "Cookie": true, "X-API-Key": true, "Client-Secret": true, "X-Auth-Token": true,
		"Connection": true, "Transfer-Encoding": true, "Proxy-Authorization": true,
		"X-Forwarded-For": true, "X-Real-IP": true, "Sec-Fetch-Site": true, "Traceparent": true,
		"Accept-Encoding": true, "Content-Length": true,
		"Host": true, "X-Original-URL": true, "X-Rewrite-URL": true, "X-HTTP-Method-Override": true,
		"Accept-Language": false, "If-Match": false, "Idempotency-Key": false, "X-Team": false,
	} {
		equal(t, header, isReservedHeader(header), isReserved)
	}
}

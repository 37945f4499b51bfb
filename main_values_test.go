// Tests of the forms that a setting's value can take.

package main

import (
	"crypto/x509"
	"encoding/base64"
	"encoding/pem"
	"strings"
	"testing"
)

func TestSigningKeyForms(t *testing.T) {
	pkcs8 := testKeyPEM()
	for name, text := range map[string]string{
		"PKCS#8": pkcs8, `literal \n`: strings.ReplaceAll(pkcs8, "\n", `\n`),
		"spaces": strings.ReplaceAll(pkcs8, "\n", " "),
		"CRLF":   strings.ReplaceAll(pkcs8, "\n", "\r\n"), "base64": base64.StdEncoding.EncodeToString([]byte(pkcs8)),
		"PKCS#1": string(pem.EncodeToMemory(&pem.Block{Type: "RSA PRIVATE KEY",
			Bytes: x509.MarshalPKCS1PrivateKey(testKey())})),
	} {
		key, err := parseSigningKey(text)
		equal(t, name, err == nil && key == string(x509.MarshalPKCS1PrivateKey(testKey())), true)
	}
}

func TestResultLimitForms(t *testing.T) {
	for text, want := range map[string]int{"36KB": 36_000, "60 kb": 60_000, "8k": 8000, "50000": 50_000, "36": 0,
		"2MB": 0, "1001KB": 0} {
		size, _ := parseResultLimit(text)
		equal(t, text, size, want)
	}
}

// Turning the text of one setting into its value: ports, durations, lists, keys and so on.

package main

import (
	"crypto/rsa"
	"crypto/x509"
	"encoding/base64"
	"errors"
	"fmt"
	"net"
	"regexp"
	"strconv"
	"strings"
	"time"
)

// parsedSetting is a setting that stores the result of parse, if the text is valid.
func parsedSetting[T any](into *T, parse func(string) (T, error)) settingValue {
	return settingValue{set: func(text string) error {
		value, err := parse(text)
		if err == nil {
			*into = value
		}
		return err
	}}
}

func parseAnyText(text string) (string, error) { return text, nil }

func textSetting(into *string) settingValue { return parsedSetting(into, parseAnyText) }

func switchSetting(into *bool) settingValue {
	return settingValue{set: parsedSetting(into, parseSwitch).set, isSwitch: true}
}

// secretSetting is a setting whose value is a credential.
func secretSetting(into *secret, parse func(string) (string, error)) settingValue {
	return withFileVariant(parsedSetting(into, func(text string) (secret, error) {
		text, err := parse(text)
		return newSecret(text), err
	}))
}

func withFileVariant(value settingValue) settingValue {
	value.takesFile = true
	return value
}

func choiceSetting(into *string, values ...string) settingValue {
	return parsedSetting(into, func(text string) (string, error) { return chooseOne(values, text) })
}

func listSetting[T any](into *[]T, parse func(string) (T, error)) settingValue {
	return parsedSetting(into, func(text string) (values []T, err error) {
		for _, entry := range splitList(text) {
			value, err := parse(entry)
			if err != nil {
				return nil, err
			}
			values = append(values, value)
		}
		return values, nil
	})
}

// parseToken takes a token alone, or with "Bearer" in front as in a header.
func parseToken(text string) (string, error) {
	words := strings.Fields(text)
	if len(words) == 2 && strings.EqualFold(words[0], "Bearer") {
		words = words[1:]
	}
	if len(words) != 1 || words[0][0] == '{' { // A whole JSON answer may hold a refresh token, which LFX must not get.
		return "", errors.New("give the token alone, on one line")
	}
	return words[0], nil
}

var (
	pemPrivateKey  = regexp.MustCompile(`(?s)-----BEGIN [A-Z ]*PRIVATE KEY-----(.*?)-----END`)
	pemCertificate = regexp.MustCompile(`(?s)-----BEGIN CERTIFICATE-----(.*?)-----END`)
	pemLineBreaks  = regexp.MustCompile(`\\+[rn]|\s`)
)

// decodePEM returns the DER bytes of a PEM block. Unlike encoding/pem it ignores line breaks, since pasting turns
// them into \n or spaces. It also takes the block's base64 alone, and a whole PEM file that was encoded in base64.
func decodePEM(text string, block *regexp.Regexp) []byte {
	if found := block.FindStringSubmatch(text); found != nil {
		text = found[1]
	}
	// Bad base64 gives bad DER, which the caller reports.
	der, _ := base64.StdEncoding.DecodeString(pemLineBreaks.ReplaceAllString(text, ""))
	if block.Match(der) {
		return decodePEM(string(der), block)
	}
	return der
}

// parseSigningKey returns the key as DER. An RSA key is converted to PKCS#1, because the key that signs confirmations
// is derived from these bytes, and must not depend on the format in which a replica was given the key.
func parseSigningKey(text string) (string, error) {
	der := decodePEM(text, pemPrivateKey)
	switch key, _ := readPrivateKey(der); key := key.(type) {
	case nil:
		return "", errors.New("give an unencrypted private key in PEM: RSA of 2048 bits or more, EC or Ed25519; " +
			"for a path, use the _file variant")
	case *rsa.PrivateKey:
		der = x509.MarshalPKCS1PrivateKey(key)
	}
	return string(der), nil
}

func parseCertificate(text string) ([]byte, error) {
	der := decodePEM(text, pemCertificate)
	if _, err := x509.ParseCertificate(der); err != nil {
		return nil, errors.New("give an X.509 certificate in PEM; for a path, use the _file variant")
	}
	return der, nil
}

// parseClientAuth also takes the registered names, client_secret_post and client_secret_basic.
func parseClientAuth(text string) (string, error) {
	text = strings.TrimPrefix(strings.ToLower(text), "client_secret_")
	if text == "post" || text == "body" {
		return authInForm, nil
	}
	return chooseOne([]string{authInForm, authByBasic}, text)
}

func parsePort(text string) (int, error) {
	port, err := strconv.Atoi(text)
	if err != nil || port < 1 || port > 65535 {
		return 0, fmt.Errorf("%q is not a port from 1 to 65535", text)
	}
	return port, nil
}

// parseResultLimit takes bytes, or thousands of them as KB.
func parseResultLimit(text string) (int, error) {
	digits, inThousands := strings.CutSuffix(strings.TrimSuffix(strings.ToLower(text), "b"), "k")
	size, err := strconv.ParseInt(strings.TrimSpace(digits), 10, 32)
	if inThousands {
		size *= 1000
	}
	if err != nil || size < 4000 || size > 1_000_000 {
		return 0, fmt.Errorf("%q is not a size from 4KB to 1000KB, such as 36KB", text)
	}
	return int(size), nil
}

func parseAddress(text string) (string, error) {
	_, port, _ := net.SplitHostPort(text)
	if _, err := parsePort(port); err != nil {
		return "", errors.New("give HOST:PORT, such as 127.0.0.1:9090")
	}
	return text, nil
}

func parseDuration(text string) (time.Duration, error) {
	duration, err := time.ParseDuration(strings.ToLower(text))
	if err != nil || duration < 0 {
		return 0, fmt.Errorf("%q is not a duration such as 30s, 5m or 720h", text)
	}
	return duration, nil
}

func parseHost(text string) (string, error) {
	if strings.ContainsAny(text, "/*") {
		return "", fmt.Errorf("%q is not a host name such as mcp.example", text)
	}
	return hostName(text), nil
}

func parseOrigin(text string) (string, error) {
	text = strings.ToLower(strings.TrimSuffix(text, "/"))
	_, host, _ := strings.Cut(text, "://")
	isOrigin := host != "" && !strings.ContainsAny(host, "/*")
	if text != "*" && !isOrigin {
		return "", fmt.Errorf("%q is not an origin such as https://app.example", text)
	}
	return text, nil
}

var isScope = lazyMatcher(`^[!#-\[\]-~]+$`) // RFC 6749 section 3.3

func parseScope(text string) (string, error) {
	if !isScope(text) {
		return "", fmt.Errorf("%q is not a scope such as read:all", text)
	}
	return text, nil
}

func parseContact(text string) (string, error) {
	if address := strings.TrimPrefix(text, "mailto:"); isEmail(address) && !strings.Contains(address, "/") {
		return "mailto:" + address, nil
	}
	if !isSecureURL(text) {
		return "", errors.New("give an email address or an https URL")
	}
	return text, nil
}

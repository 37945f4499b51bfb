// Reading flags, variables and files into values.

package main

import (
	"crypto/rsa"
	"crypto/x509"
	"encoding/base64"
	"errors"
	"flag"
	"fmt"
	"io"
	"maps"
	"net"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
)

const (
	variablePrefix      = "LFXMCP_"
	apiKeyPrefix        = variablePrefix + "API_CREDENTIALS_"
	partnerSecretPrefix = variablePrefix + "PARTNER_SECRETS_"
	fileSuffix          = "_file"
)

var (
	errNotAFlag = errors.New("a word is not part of any flag; put a value that has spaces in quotes, " +
		"and write a switch as -name or -name=false")

	errLeftOut     = errors.New("this binary was built with -tags minimal, which leaves that out; use the full build")
	pemPrivateKey  = regexp.MustCompile(`(?s)-----BEGIN [A-Z ]*PRIVATE KEY-----(.*?)-----END`)
	pemCertificate = regexp.MustCompile(`(?s)-----BEGIN CERTIFICATE-----(.*?)-----END`)
	pemLineBreaks  = regexp.MustCompile(`\\+[rn]|\s`)
	isScope        = lazyMatcher(`^[!#-\[\]-~]+$`) // RFC 6749 section 3.3
)

// setting is one flag, and the variable that goes with it.
type setting struct {
	name, defaultValue string
	settingValue
	help string
}

// settingValue says how a setting's text is read.
type settingValue struct {
	set       func(string) error
	isSwitch  bool // the flag needs no value
	takesFile bool // NAME_file gives the path of a file that holds the value
}

// commandFlags are the flags that do one thing and exit. They have no variables.
var commandFlags = []struct{ name, operands, help string }{
	{"call", "TOOL name=value...", "make one tool call and print its answer; alone, list the tools"},
	{"check", "", "try the configuration for real, and print a line for each step"},
	{"healthcheck", "", "exit 0 if the server on http.port is alive"},
	{"learn", "FILE.har", "print an OpenAPI description of the traffic that a browser recorded"},
	{"version", "", "print the version"},
	{"help", "", "print this page"},
}

// givenSettings is what the flags and the environment say, still as text.
type givenSettings struct {
	values                  map[string]string // by the name of the setting or command
	callWords               []string          // the tool and its arguments, for -call
	lfxTokenPath            string            // kept, so that the file can be read again
	apiKeys, partnerSecrets map[string]string
	problems                []error
	warnings                []string
}

// readSettings reads the command line and the environment. A flag wins over a variable, and an empty variable is unset.
func readSettings(args, environ []string) (*givenSettings, error) {
	given := &givenSettings{
		values: map[string]string{}, apiKeys: map[string]string{}, partnerSecrets: map[string]string{},
	}
	fromFlags := map[string]string{}
	flags := flag.NewFlagSet("lfx-mcp", flag.ContinueOnError)
	flags.SetOutput(io.Discard)
	byVariable := map[string]string{}
	define := func(name string, isSwitch bool) {
		record := func(value string) error { fromFlags[name] = trimSetting(name, value); return nil }
		if isSwitch {
			flags.BoolFunc(name, "", record)
		} else {
			flags.Func(name, "", record)
		}
	}
	for _, s := range new(config).settings() {
		define(s.name, s.isSwitch)
		byVariable[variableName(s.name)] = s.name
		if s.takesFile {
			define(s.name+fileSuffix, false)
			byVariable[variableName(s.name+fileSuffix)] = s.name + fileSuffix
		}
	}
	for _, command := range commandFlags {
		if leftOutOfBuild(command.name) == nil {
			define(command.name, command.name != "learn")
		}
	}
	flags.Var(flags.Lookup("help").Value, "h", "")
	if err := flags.Parse(args); err != nil {
		return nil, explainFlagError(err, flags)
	}
	if err := given.readCallWords(flags, fromFlags); err != nil {
		return nil, err
	}
	given.readEnvironment(environ, byVariable)
	for name := range fromFlags { // A flag replaces both forms of its variable, NAME and NAME_FILE.
		name = strings.TrimSuffix(name, fileSuffix)
		delete(given.values, name)
		delete(given.values, name+fileSuffix)
	}
	maps.Copy(given.values, fromFlags)
	given.lfxTokenPath = given.values["lfx_token"+fileSuffix]
	given.readFiles(given.values, nameAndVariable)
	given.readFiles(given.apiKeys, func(name string) string { return apiKeyPrefix + name })
	given.readFiles(given.partnerSecrets, func(name string) string { return partnerSecretPrefix + name })
	return given, nil
}

func explainFlagError(err error, flags *flag.FlagSet) error {
	var known []string
	flags.VisitAll(func(f *flag.Flag) { known = append(known, f.Name) })
	_, name, isUnknown := strings.Cut(err.Error(), "not defined: -")
	guess, standsOut := suggestName(name, known)
	switch {
	case isUnknown && leftOutOfBuild(name) != nil:
		return fmt.Errorf("-%s: %w", name, leftOutOfBuild(name))
	case isUnknown && standsOut:
		return fmt.Errorf("%w; did you mean -%s?", err, guess)
	case isUnknown && !isMinimal:
		return fmt.Errorf("%w; if it is an argument of a tool, put it after -call TOOL", err)
	case strings.HasPrefix(err.Error(), "bad flag syntax"): // That error quotes the argument, maybe a secret.
		return errors.New("an argument is not a flag; write each as -name=value")
	}
	return err
}

// leftOutOfBuild explains a setting or command that only the full build has, and is nil for any other. It takes the
// name of a flag or of a variable.
func leftOutOfBuild(name string) error {
	switch variable := variableName(strings.TrimPrefix(name, variablePrefix)); {
	case !isMinimal:
	case variable == variableName("call"), variable == variableName("learn"):
		return errLeftOut
	case strings.HasPrefix(variable, variableName("issuer.")):
		return fmt.Errorf("%w, or remove the setting", errLeftOut)
	}
	return nil
}

func (g *givenSettings) readEnvironment(environ []string, byVariable map[string]string) {
	for _, entry := range environ {
		variable, value, _ := strings.Cut(entry, "=")
		variable = strings.ToUpper(variable)
		value = trimSetting(byVariable[variable], value)
		keyName, isKey := strings.CutPrefix(variable, apiKeyPrefix)
		partnerName, isPartner := strings.CutPrefix(variable, partnerSecretPrefix)
		switch {
		case strings.HasPrefix(variable, "OTEL_") && value != "":
			g.warnings = union(g.warnings, "the OTEL_* variables are ignored: this server exports no traces. "+
				"It passes traceparent on to the services, and serves metrics on admin.addr")
		case !strings.HasPrefix(variable, variablePrefix), value == "":
		case isKey:
			g.apiKeys[keyName] = value
		case isPartner:
			g.partnerSecrets[partnerName] = value
		case byVariable[variable] != "":
			g.values[byVariable[variable]] = value
		case leftOutOfBuild(variable) != nil:
			g.problems = append(g.problems, fmt.Errorf("%s: %w", variable, leftOutOfBuild(variable)))
		default:
			meant := nearestName(variable, slices.Sorted(maps.Keys(byVariable)))
			g.warnings = append(g.warnings, fmt.Sprintf("%s is not a setting; did you mean %s?", variable, meant))
		}
	}
}

// readFiles replaces each NAME_file by NAME, with the content of the file.
func (g *givenSettings) readFiles(values map[string]string, variable func(string) string) {
	for _, name := range slices.Sorted(maps.Keys(values)) {
		if !strings.HasSuffix(strings.ToLower(name), fileSuffix) {
			continue
		}
		target := name[:len(name)-len(fileSuffix)]
		content, err := readSettingFile(values[name])
		if values[target] != "" {
			err = fmt.Errorf("set this or %s, not both", variable(target))
		}
		if err != nil {
			g.problems = append(g.problems, fmt.Errorf("%s: %w", variable(name), err))
		} else {
			values[target] = content
		}
		delete(values, name)
	}
}

// readSettingFile returns the value that a file holds.
func readSettingFile(path string) (string, error) {
	data, err := readTextFile(expandHome(path))
	content := trimQuotesAndBOM(string(data))
	switch {
	case err != nil: // The value is not repeated, since it may be the secret itself, put here by mistake.
		return "", fmt.Errorf("give the path of a readable file (%w)", errors.Unwrap(err))
	case content == "":
		return "", errors.New("the file is empty")
	}
	return content, nil
}

// expandHome replaces a leading ~ with the home folder. No shell does that for a client's settings, nor for -name=~/x.
func expandHome(path string) string {
	rest, hasTilde := strings.CutPrefix(path, "~")
	home, err := os.UserHomeDir()
	if err != nil || !hasTilde || (rest != "" && !os.IsPathSeparator(rest[0])) {
		return path
	}
	return home + rest
}

// trimSetting leaves the quotes of a command, since they say where its words end.
func trimSetting(name, value string) string {
	trimmed := trimQuotesAndBOM(value)
	if name == tokenCommandSetting && trimmed != "" {
		return strings.TrimSpace(strings.TrimPrefix(value, byteOrderMark))
	}
	return trimmed
}

// trimQuotesAndBOM removes what pasting and env files add around a value.
func trimQuotesAndBOM(value string) string {
	value = strings.TrimSpace(strings.TrimPrefix(value, byteOrderMark))
	for _, mark := range []string{`"`, "'"} {
		inner, opens := strings.CutPrefix(value, mark)
		inner, closes := strings.CutSuffix(inner, mark)
		if opens && closes {
			return strings.TrimSpace(inner)
		}
	}
	return value
}

// has reports whether any of the settings was given.
func (g *givenSettings) has(names ...string) bool {
	return slices.ContainsFunc(names, func(name string) bool { return g.values[name] != "" })
}

// asksFor reports whether a command such as -check was given. A value that is neither on nor off counts as on, since
// whoever typed -check=please did not mean to start the server.
func (g *givenSettings) asksFor(command string) bool {
	on, err := parseSwitch(g.values[command])
	return on || err != nil
}

func variableName(setting string) string {
	return variablePrefix + strings.ToUpper(strings.ReplaceAll(strings.ReplaceAll(setting, ".", "_"), "-", "_"))
}

// nameAndVariable is how an error names a setting, since it may have been given either way.
func nameAndVariable(setting string) string { return setting + " (" + variableName(setting) + ")" }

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

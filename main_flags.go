// Reading the settings as text from flags, variables and files.

package main

import (
	"errors"
	"flag"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
)

const (
	variablePrefix      = "LFXMCP_"
	apiKeyPrefix        = variablePrefix + "API_CREDENTIALS_"
	partnerSecretPrefix = variablePrefix + "PARTNER_SECRETS_"
	fileSuffix          = "_file"
)

var errNotAFlag = errors.New("a word is not part of any flag; put a value that has spaces in quotes, " +
	"and write a switch as -name or -name=false")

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
	switch {
	case isUnknown && leftOutOfBuild(name) != nil:
		return fmt.Errorf("-%s: %w", name, leftOutOfBuild(name))
	case isUnknown:
		return fmt.Errorf("%w; did you mean -%s?", err, nearestName(name, known))
	case strings.HasPrefix(err.Error(), "bad flag syntax"): // That error quotes the argument, maybe a secret.
		return errors.New("an argument is not a flag; write each as -name=value")
	}
	return err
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

//go:build minimal

// What stands in for the parts that the minimal build leaves out.

package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"net/http"
	"strings"
)

const (
	isMinimal        = true
	helpExamples     = "Give an assistant your LFX: lfx-mcp -lfx_api_url=URL -lfx_token_file=PATH"
	adviceOnTerminal = "to try the settings, press Ctrl-C and add -check, or see -help"
)

var errLeftOut = errors.New("this binary was built with -tags minimal, which leaves that out; use the full build")

// leftOutOfBuild explains a setting or command that only the full build has, and is nil for any other. It takes the
// name of a flag or of a variable.
func leftOutOfBuild(name string) error {
	switch variable := variableName(strings.TrimPrefix(name, variablePrefix)); {
	case variable == variableName("call"), variable == variableName("learn"):
		return errLeftOut
	case variable == variableName(tokenCommandSetting):
		return fmt.Errorf("%w, or save the token in a file and set lfx_token_file", errLeftOut)
	case variable == variableName("lfx_app_url"), strings.HasPrefix(variable, variableName("issuer.")):
		return fmt.Errorf("%w, or remove the setting", errLeftOut)
	}
	return nil
}

func (*givenSettings) readCallWords(flags *flag.FlagSet, _ map[string]string) error {
	if flags.NArg() > 0 {
		return errNotAFlag
	}
	return nil
}

func (*server) runCallCommand(context.Context, *givenSettings, processInputs) error {
	return errLeftOut
}

func (*config) tokenCommandSettings() []setting { return nil }

func (*config) tokenCommandOrigin() stdioTokenOrigin { return stdioTokenOrigin{} }

type (
	issuerSettings struct{}
	issuer         struct{}
	serviceSpec    = rawJSON
)

func (*config) issuerSettings() []setting { return nil }

func (*config) completeIssuer(*givenSettings) {}

func (*server) setUpIssuer() {}

func (*issuer) addRoutes(map[string]http.HandlerFunc) {}

func (*issuer) check(*checkRun) {}

func (*server) addToolRoutes(*http.ServeMux) {}

func runLearnCommand(string, io.Writer) error { return errLeftOut }

func warnOfLFX(*jsonFile, *catalog, *service) {}

func addedAreas(f *jsonFile, services []serviceSpec, _ *service) []toolArea {
	f.require(len(services) == 0, "services", "%v, or remove them", errLeftOut)
	return nil
}

//go:build minimal

// What stands in for the parts that the minimal build leaves out.

package main

import (
	"context"
	"flag"
	"io"
	"net/http"
)

const (
	isMinimal        = true
	helpOnDemo       = ""
	adviceOnTerminal = "to try the settings, press Ctrl-C and add -check, or see -help"
)

func (*givenSettings) readCallWords(flags *flag.FlagSet, _ map[string]string) error {
	if flags.NArg() > 0 {
		return errNotAFlag
	}
	return nil
}

func (*server) runCallCommand(context.Context, *givenSettings, processInputs) error {
	return errLeftOut
}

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

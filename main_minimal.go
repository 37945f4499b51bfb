//go:build minimal

// What stands in for the parts that the minimal build leaves out.

package main

import (
	"errors"
	"io"
	"net/http"
)

const isMinimal = true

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

func runLearnCommand(string, io.Writer) error { return errors.New("-learn: " + leftOutOfBuild) }

func warnOfLFX(*jsonFile, *catalog, *service) {}

func addedAreas(f *jsonFile, services []serviceSpec, _ *service) []toolArea {
	f.require(len(services) == 0, "services", leftOutOfBuild)
	return nil
}

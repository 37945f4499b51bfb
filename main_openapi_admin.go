//go:build !minimal

// The admin port's /tools routes.

package main

import (
	"net/http"
	"strings"
)

// addToolRoutes shows the tools on the admin port. Only the policy changes them.
func (s *server) addToolRoutes(mux *http.ServeMux) {
	mux.HandleFunc("GET /tools/{name...}", s.serveToolReport)
	mux.HandleFunc("GET /tools", s.serveToolReport)
}

func (s *server) serveToolReport(w http.ResponseWriter, r *http.Request) {
	current := s.loadedPolicy.Load()
	name := strings.TrimSuffix(r.PathValue("name"), "/")
	if name == "" {
		writeJSON(w, http.StatusOK, current.catalog.reportAll())
	} else if report, found := current.catalog.reportOne(name); found {
		writeJSON(w, http.StatusOK, report)
	} else {
		writeJSON(w, http.StatusNotFound, report)
	}
}

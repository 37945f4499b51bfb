// The -healthcheck command, which asks a running server whether it is alive.

package main

import (
	"context"
	"net/http"
)

// checkHealth exists because the container image has no shell and no curl to probe with.
func checkHealth(ctx context.Context, cfg *config) error {
	ctx, cancel := context.WithTimeout(ctx, providerTimeout)
	defer cancel()
	address := "http://" + cfg.dialAddress() + "/livez"
	probe := httpExchange{service: "the server", method: http.MethodGet, url: address, limit: maxDocumentBytes}
	answer, err := roundTrip(ctx, &http.Transport{}, probe)
	if err == nil && answer.status != http.StatusOK {
		return answer.failure(probe.service)
	}
	return err
}

// Loading the policy file, and loading it again when it changes.

package main

import (
	"context"
	"errors"
	"log/slog"
	"sync/atomic"
	"time"
)

const (
	policyVersion      = 1
	policyPollInterval = 2 * time.Second
)

// policyFile is the file that the policy setting names. docs/policy.md describes it.
type policyFile struct {
	Version int `json:"version"`
	policy
	ToolRules []toolRule    `json:"tool_rules"`
	Services  []serviceSpec `json:"services"`
}

// loadedPolicy is the result of reading the policy file once. A reload replaces it whole, so it needs no lock.
type loadedPolicy struct {
	policy  *policy
	catalog *catalog
	file    *jsonFile
	isStale bool // the file has since been changed, and the change was rejected
}

type policyLoadSettings struct {
	path    string
	policy  policySettings
	catalog catalogSettings
	builtIn func() []toolArea
	lfx     *service
}

// loadPolicy reads the policy file, if there is one, and builds the tools that exist under it. Even with an error,
// the result names the files to watch.
func loadPolicy(settings policyLoadSettings) (*loadedPolicy, error) {
	var content policyFile
	file := &jsonFile{path: settings.path, watched: watchedFiles{}}
	loaded := &loadedPolicy{policy: &content.policy, file: file}
	if file.path != "" {
		if err := file.readInto(&content); err != nil {
			return loaded, err
		}
		file.require(content.Version == policyVersion, "version", `this release reads "version": %d`, policyVersion)
		if file.problems != nil {
			return loaded, errors.Join(file.problems...)
		}
	}
	content.prepare(file, settings.policy)
	earlierProblems := len(file.problems)
	added := addedAreas(file, content.Services, settings.lfx)
	if len(file.problems) > earlierProblems { // The tools of a broken service would be reported as unknown too.
		return loaded, errors.Join(file.problems...)
	}
	var err error
	loaded.catalog, err = newCatalog(settings.catalog, settings.builtIn(), added)
	if loaded.catalog != nil {
		loaded.catalog.addRules(file, content.ToolRules)
		warnOfLFX(file, loaded.catalog, settings.lfx)
		content.warnOfLoneCapabilities(file)
	}
	return loaded, errors.Join(append(file.problems, err)...)
}

// watchPolicy reloads the policy when its files change. It polls, because Kubernetes updates a ConfigMap by
// swapping symbolic links, which file notifications miss.
func watchPolicy(ctx context.Context, current *atomic.Pointer[loadedPolicy], settings policyLoadSettings, o *observer) {
	watched := current.Load().file.watched
	for sleepWithinDeadline(ctx, policyPollInterval) {
		if !watched.changed() {
			continue
		}
		loaded, err := loadPolicy(settings)
		watched = loaded.file.watched
		if err != nil {
			kept := *current.Load()
			kept.policy = kept.policy.withRevocationsOf(loaded.file.data)
			kept.isStale = true
			current.Store(&kept)
			o.log.Error("the policy was not reloaded: the last good one stays in force, "+
				"with any revocations that could be read", "error", err.Error())
			continue
		}
		current.Store(loaded)
		loaded.logWarnings(o.log)
		o.log.Info("policy reloaded")
	}
}

func (p *loadedPolicy) logWarnings(log *slog.Logger) {
	for _, warning := range p.file.warnings {
		log.Warn(warning)
	}
}

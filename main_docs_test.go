//go:build !nodemo

package main

import (
	"fmt"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
)

var generatedPart = regexp.MustCompile(`(?s)<!-- generated -->.*<!-- end -->`)

func matchesGeneratedPart(t *testing.T, path, part string) {
	t.Helper()
	page := readFile(t, path)
	equal(t, path+" has a generated part", generatedPart.MatchString(page), true)
	matchesFile(t, path, generatedPart.ReplaceAllLiteralString(page, "<!-- generated -->\n"+part+"<!-- end -->"))
}

func TestConfigurationPageListsEverySetting(t *testing.T) {
	table := "| Setting | Meaning |\n|---|---|\n"
	for _, s := range new(config).settings() {
		if s.fallback != "" {
			s.help += " (default `" + s.fallback + "`)"
		}
		table += fmt.Sprintf("| `%s`%s | %s |\n", s.name, map[bool]string{true: " *"}[s.isSecret], s.help)
	}
	matchesGeneratedPart(t, "docs/configuration.md", table)
}

func TestSecurityPageNamesRealFunctions(t *testing.T) {
	var source strings.Builder
	for _, path := range fakeMust(filepath.Glob("*.go")) {
		if !strings.HasPrefix(path, "demo") {
			source.WriteString(readFile(t, path))
		}
	}
	invariants, _, _ := strings.Cut(readFile(t, "docs/security.md"), "## What is trusted")
	for _, name := range namedTool.FindAllStringSubmatch(invariants, -1) {
		declared := regexp.MustCompile(`(?m)^func (\([^)]*\) )?` + name[1] + `\(`).MatchString(source.String())
		equal(t, name[1]+" is a function", declared || name[1] == "iss", true)
	}
}

func TestReadingOrderCoversEveryShippedFile(t *testing.T) {
	unread := slices.DeleteFunc(fakeMust(filepath.Glob("*.go")), func(path string) bool {
		return strings.HasPrefix(path, "demo") || strings.HasSuffix(path, "_test.go")
	})
	table, total := "| Part | Files | Lines |\n|---|---|---|\n", 0
	for _, part := range [][2]string{
		{"Core: who gets in", "main jsonrpc_http auth auth_jwks auth_policy"},
		{"Core: what they may do", "jsonrpc jsonrpc_mcp tools tools_catalog"},
		{"Core: what goes upstream", "tokens tokens_cache upstream upstream_lfx"},
		{"Core: arguments and results", "jsonrpc_parse jsonrpc_raw tools_args tools_formats tools_search tools_records tools_results"},
		{"Core: declarations", "tools_onboarding tools_lens tools_projects tools_committees tools_lists tools_members tools_meetings tools_diagnostics tools_resources tools_prompts"},
		{"Core: settings, logs and stdio", "main_config main_flags main_text main_observe main_nodemo jsonrpc_stdio"},
		{"Optional: `policy`", "auth_policyfile"},
		{"Optional: `confirm_writes`, `admin.addr`, `-check`", "tools_confirm main_metrics main_check"},
		{"Optional: issuer mode", "auth_seal auth_clients auth_consent auth_issuer"},
		{"Optional: your own services", "tools_openapi tools_schemas auth_accounts"},
	} {
		files, lines := strings.Fields(strings.ReplaceAll(part[1]+" ", " ", ".go ")), 0
		for _, path := range files {
			lines += strings.Count(readFile(t, path), "\n")
		}
		unread = slices.DeleteFunc(unread, func(path string) bool { return slices.Contains(files, path) })
		table, total = table+fmt.Sprintf("| %s | `%s` | %d |\n", part[0], strings.Join(files, "`, `"), lines), total+lines
	}
	equal(t, "files in no part", fmt.Sprint(unread), "[]")
	matchesGeneratedPart(t, "docs/security.md", table+fmt.Sprintf("| All | | %d |\n", total))
}

func TestPolicyPageExampleLoads(t *testing.T) {
	example := strings.Split(readFile(t, "docs/policy.md"), "```")[1]
	synctest.Test(t, func(t *testing.T) {
		_, err := newRig(t).build("policy="+writeFile(t, "p.json", strings.TrimPrefix(example, "json")), samplePolicy[1])
		equal(t, "error", err, nil)
	})
}

// Tests of the paths that settings name.

package main

import (
	"fmt"
	"path/filepath"
	"testing"
)

func TestPathsMayStartWithATilde(t *testing.T) {
	home := filepath.Dir(writeFile(t, "token", "from-home"))
	t.Setenv("HOME", home)
	t.Setenv("USERPROFILE", home)
	cfg := configOf(t, []string{"-client_secret_file=~/token", "-policy=~/p.json", "-audit_key=~/no-path"})
	equal(t, "secret", cfg.client.secret.reveal(), "from-home")
	equal(t, "policy", cfg.policyPath, home+"/p.json")
	equal(t, "a secret that starts so", cfg.auditKey.reveal(), "~/no-path")
	equal(t, "another person's home", expandHome("~kim/token"), "~kim/token")

	contains(t, fmt.Sprint(configOf(t, []string{"-lfx_token_file=~/missing"}).problems), home+"/missing")
	for _, secret := range []string{"hunter2", "/hunter2", "/k9Zq/hunter2", "k9Zq/hunter2"} {
		contains(t, fmt.Sprint(configOf(t, []string{"-lfx_token_file=" + secret}).problems), "readable", "!hunter2")
	}
}

//go:build minimal

// Parts of advice for the minimal build, which has no lfx_token_command.

package main

const (
	stdioTokenSettings = "lfx_token_file or lfx_token"
	orUseCommand       = ""
)

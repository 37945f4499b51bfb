// Choosing where the person's LFX token comes from on stdio: a command, a file, or the setting itself.

package main

import (
	"context"
	"fmt"
)

const tokenCommandSetting = "lfx_token_command"

// stdioTokenOrigin is the zero value if no token is set.
func (c *config) stdioTokenOrigin() stdioTokenOrigin {
	switch {
	case c.lfxTokenCommand != nil:
		return c.tokenCommandOrigin()
	case !c.lfxToken.isSet():
		return stdioTokenOrigin{}
	case isRegularFile(c.lfxTokenPath):
		return stdioTokenOrigin{
			setting: "lfx_token_file", fix: "Save a new token in that file" + orUseCommand + ".",
			read: func(context.Context) (secret, error) { return readTokenFile(c.lfxTokenPath) },
		}
	}
	return stdioTokenOrigin{
		setting: "lfx_token", fix: "Put a new token in lfx_token and restart" + orUseCommand + ".",
		read: func(context.Context) (secret, error) { return c.lfxToken, nil },
	}
}

func readTokenFile(path string) (secret, error) {
	text, err := readSettingFile(path)
	if err == nil {
		text, err = parseToken(text)
	}
	if err != nil {
		return secret{}, fmt.Errorf("there is no LFX token in lfx_token_file: %w", err)
	}
	return newSecret(text), nil
}

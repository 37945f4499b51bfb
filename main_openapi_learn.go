//go:build !minimal

// The -learn command.

package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"os"
)

// runLearnCommand prints an OpenAPI description of the traffic in a HAR file.
func runLearnCommand(path string, out io.Writer) error {
	file, err := os.Open(path)
	if err != nil {
		return fmt.Errorf("-learn: %w", err)
	}
	defer file.Close()
	har, err := io.ReadAll(io.LimitReader(file, maxHARBytes+1))
	if err != nil {
		return fmt.Errorf("-learn: %w", err)
	}
	document, err := learnOpenAPI(har)
	if err != nil {
		return fmt.Errorf("-learn %s: %w", path, err)
	}
	var indented bytes.Buffer
	_ = json.Indent(&indented, document, "", "  ") // The JSON is valid.
	_, err = fmt.Fprintln(out, indented.String())
	return err
}

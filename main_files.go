// Reading the files that settings name, such as client_secret_file.

package main

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
)

// readSettingFile returns the value that a file holds.
func readSettingFile(path string) (string, error) {
	data, err := readTextFile(expandHome(path))
	content := trimQuotesAndBOM(string(data))
	switch {
	case err != nil && isSurelyAPath(path):
		return "", fmt.Errorf("give the path of a readable file (%w)", err)
	case err != nil: // The value is not repeated, since it may be the secret itself, put here by mistake.
		return "", fmt.Errorf("give the path of a readable file (%w)", errors.Unwrap(err))
	case content == "":
		return "", errors.New("the file is empty")
	}
	return content, nil
}

// isSurelyAPath reports whether the text starts with a folder that exists, which a secret would not.
func isSurelyAPath(text string) bool {
	path := filepath.ToSlash(expandHome(text))
	first, _, hasFolder := strings.Cut(strings.TrimLeft(path, "/"), "/")
	if strings.HasPrefix(path, "/") {
		first = "/" + first
	}
	info, err := os.Stat(first)
	return hasFolder && err == nil && info.IsDir()
}

// expandHome replaces a leading ~ with the home folder. No shell does that for a client's settings, nor for -name=~/x.
func expandHome(path string) string {
	rest, hasTilde := strings.CutPrefix(path, "~")
	if !hasTilde || (rest != "" && !os.IsPathSeparator(rest[0])) {
		return path
	}
	home, err := os.UserHomeDir()
	if err != nil {
		return path
	}
	return home + rest
}

// isRegularFile is false for a pipe, such as a shell's <(command), which can be read only once.
func isRegularFile(path string) bool {
	info, err := os.Stat(expandHome(path))
	return err == nil && info.Mode().IsRegular()
}

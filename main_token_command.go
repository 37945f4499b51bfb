// Running lfx_token_command, the program that prints the person's LFX token.

package main

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"regexp"
	"runtime"
	"strconv"
	"strings"
	"time"
)

const (
	tokenCommandTimeout = 25 * time.Second // long enough to approve a prompt from the keychain
	maxCommandOutput    = 64 << 10
	maxComplaintBytes   = 500
	// A program that the command started, such as a keyring daemon, may keep the output open after the command ends.
	commandOutputGrace = time.Second
)

var (
	errTooMuchOutput = fmt.Errorf("printed more than %d KiB", maxCommandOutput>>10)
	longWord         = regexp.MustCompile(`[\w.~+/=-]{16,}`)
	randomLooking    = regexp.MustCompile(`\d|[a-z][A-Z].*[a-z][A-Z]|[A-Za-z]{20}`)

	quotedText = regexp.MustCompile(`"([^"]*)"|'([^']*)'`)
	// A word is made of quoted text, and of characters that are neither a quote nor any kind of space.
	commandWord = regexp.MustCompile(`(?:` + quotedText.String() + `|[^"'\s\v\x85\pZ])+`)
)

// runTokenCommand runs the command with no stdin, and returns the token that it prints.
func runTokenCommand(ctx context.Context, words []string, timeout time.Duration) (secret, error) {
	ctx, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	ctx, cancel := context.WithTimeoutCause(ctx, timeout, fmt.Errorf("did not finish within %v", timeout))
	defer cancel()
	stdout, stderr := &boundedOutput{stop: stop}, &boundedOutput{stop: stop}
	command := exec.CommandContext(ctx, words[0], words[1:]...) //nolint:gosec // The person chose it, to run as them.
	command.Stdout = stdout
	command.Stderr = stderr
	command.WaitDelay = commandOutputGrace
	defer processTree{}.confine(command)()
	err := command.Run()

	token, notToken := parseToken(trimQuotesAndBOM(string(decodeText(stdout.data))))
	complaint := string(decodeText(stderr.data))
	var problem string
	switch {
	case ctx.Err() != nil:
		problem = context.Cause(ctx).Error()
	case errors.Is(err, exec.ErrNotFound), errors.Is(err, fs.ErrNotExist):
		problem = "was not found; give its full path, since desktop applications often lack the PATH of your shell"
	case err != nil && !errors.Is(err, exec.ErrWaitDelay):
		problem = fmt.Sprintf("failed (%v)", err)
		if complaint == "" && notToken != nil { // Some programs complain on stdout.
			complaint = string(decodeText(stdout.data))
		}
	case notToken != nil:
		problem = "must print a token and nothing else; run it in a terminal to see what it prints"
	default:
		return newSecret(token), nil
	}
	if complaint = strings.Join(strings.Fields(complaint), " "); complaint != "" {
		problem += ": " + shorten(hideTokens(complaint), maxComplaintBytes)
	}
	program := hideTokens(words[0][strings.LastIndexAny(words[0], `/\`)+1:])
	return secret{}, fmt.Errorf("there is no LFX token, because %s (%s) %s", tokenCommandSetting, program, problem)
}

// processTree ends what a command has started. On Unix it has a method of its own in place of that of withoutGroup.
type processTree struct{ withoutGroup }

type withoutGroup struct{}

// confine has Windows end the children of a command that is cancelled. Elsewhere only the command itself is killed.
func (withoutGroup) confine(command *exec.Cmd) (end func()) {
	if runtime.GOOS == "windows" {
		command.Cancel = func() error {
			return exec.Command("taskkill", "/T", "/F", "/PID", strconv.Itoa(command.Process.Pid)).Run()
		}
	}
	return func() {}
}

// boundedOutput collects what a command prints, and stops a command that prints too much.
type boundedOutput struct {
	data []byte
	stop context.CancelCauseFunc
}

func (o *boundedOutput) Write(data []byte) (int, error) {
	if len(o.data)+len(data) > maxCommandOutput {
		o.stop(errTooMuchOutput)
		return 0, errTooMuchOutput
	}
	o.data = append(o.data, data...)
	return len(data), nil
}

// hideTokens blanks whatever could be a token in a command's complaint, which a model will read: any long word that
// has a digit, mixes its letter case, or has more letters in a row than a real word does.
func hideTokens(text string) string {
	return longWord.ReplaceAllStringFunc(text, func(word string) string {
		if randomLooking.MatchString(word) {
			return "[hidden]"
		}
		return word
	})
}

// parseCommand splits a command into words at spaces, except within single or double quotes. There is no shell, and
// a backslash is an ordinary character, as Windows paths need.
func parseCommand(text string) (words []string, err error) {
	if _, err := os.Stat(expandHome(text)); err == nil { // a path alone, even with spaces or quotes in it
		return []string{expandHome(text)}, nil
	}
	for _, word := range commandWord.FindAllString(text, -1) {
		words = append(words, expandHome(quotedText.ReplaceAllString(word, "$1$2")))
	}
	switch {
	case strings.ContainsAny(quotedText.ReplaceAllString(text, ""), `"'`):
		return nil, errors.New("a quote is not closed")
	case len(words) == 0 || words[0] == "":
		return nil, errors.New("give a command, such as: lfx auth token")
	case len(words) == 1 && words[0] != text: // An env file keeps the quotes around the whole command.
		return parseCommand(words[0])
	}
	return words, nil
}

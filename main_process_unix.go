//go:build unix

// Ending a command together with all that it started, on the systems that have process groups.

package main

import (
	"os"
	"os/exec"
	"syscall"
)

// confine puts the command in a process group of its own, which is killed when the command is cancelled, when end is
// called, and when this program ends. The group's leader is a shell that waits for a pipe from us to close, since the
// system closes that even if we are killed.
func (t processTree) confine(command *exec.Cmd) (end func()) {
	leader := exec.Command("/bin/sh", "-c", "read line; kill -s KILL 0")
	leader.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	// Only our own group may use the terminal, where a command may ask a person for a passphrase.
	if isTerminal(os.Stdin) {
		return t.withoutGroup.confine(command)
	}
	pipe, err := leader.StdinPipe()
	if err != nil || leader.Start() != nil {
		return t.withoutGroup.confine(command)
	}
	command.SysProcAttr = &syscall.SysProcAttr{Setpgid: true, Pgid: leader.Process.Pid}
	command.Cancel = pipe.Close
	return func() {
		_ = pipe.Close()
		_ = leader.Wait() // It kills itself with the rest.
	}
}

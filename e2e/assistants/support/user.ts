// A person with a new home directory, who pastes lines into a shell and then talks to an assistant.
import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, writeFileSync } from 'node:fs';
import { networkInterfaces } from 'node:os';
import { dirname, join } from 'node:path';
import { stripVTControlCharacters } from 'node:util';
import type { Environment } from '../../support/daemon.ts';
import { onCleanUp, scratchDirectory, until } from '../../support/lifetime.ts';

const commandTimeout = 90_000;

/** Shell lines that are running. */
export interface Job {
  type(keys: string): void;
  untilShown(text: string): Promise<void>;
  /** Waits for the end, which must be a success, and returns the output. */
  finished(): Promise<string>;
  stop(): Promise<void>;
}

export class User {
  readonly home = scratchDirectory();
  readonly env: Environment = {
    PATH: process.env.PATH ?? '',
    HOME: this.home,
    TMPDIR: scratchDirectory(),
    SHELL: '/bin/bash',
    TERM: 'xterm-256color',
  };
  readonly #project = scratchDirectory();

  constructor() {
    const interfaces = Object.keys(networkInterfaces());
    assert.deepEqual(interfaces, ['lo'], 'assistants run only in isolation; use e2e/assistants/run');
  }

  writeFile(pathInHome: string, content: string): void {
    const path = join(this.home, pathInHome);
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, content);
  }

  /** Puts a shell script first on the PATH, where it hides any real program of that name. */
  installCommand(name: string, script: string): void {
    const folder = scratchDirectory();
    writeFileSync(join(folder, name), `#!/bin/sh\n${script}\n`, { mode: 0o700 });
    this.env.PATH = `${folder}:${this.env.PATH}`;
  }

  /** Runs lines with no input. */
  run(lines: string): Promise<string> {
    return this.#start('bash', ['--norc', '-euc', lines], 'ignore').finished();
  }

  /** Runs lines on a terminal, without which some assistants will not sign in. */
  startOnTerminal(lines: string): Job {
    const command = `set -eu\nstty cols 120 rows 40\n${lines}`;
    return this.#start('script', ['--quiet', '--return', '--command', command, '/dev/null'], 'pipe');
  }

  #start(command: string, args: string[], input: 'ignore' | 'pipe'): Job {
    const child = spawn(command, args, {
      cwd: this.#project,
      env: this.env,
      stdio: [input, 'pipe', 'pipe'],
      timeout: commandTimeout,
      killSignal: 'SIGKILL',
    });
    const exited = once(child, 'exit');
    let output = '';
    child.stdout?.on('data', (chunk) => (output += chunk));
    child.stderr?.on('data', (chunk) => (output += chunk));
    const shown = (): string => stripVTControlCharacters(output);
    async function stop(): Promise<void> {
      child.kill('SIGKILL');
      await exited;
      for (const stream of child.stdio) stream?.destroy(); // Its own children may still hold them.
    }
    onCleanUp(stop);

    return {
      stop,
      type: (keys) => child.stdin?.write(keys),
      async untilShown(text) {
        await until(text, () => shown().includes(text)).catch(() => assert.fail(`no "${text}" in:\n${shown()}`));
      },
      async finished() {
        const [status, signal] = await exited;
        assert.equal(status, 0, `${args.join(' ')}\nended with ${status ?? signal}:\n${shown()}`);
        return shown();
      },
    };
  }
}

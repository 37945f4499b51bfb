// A reader who pastes a page's commands into one shell, in order.
import assert from 'node:assert/strict';
import { readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { projectRoot, run } from '../support/checkout.ts';
import type { Environment } from '../support/daemon.ts';
import { scratchDirectory } from '../support/lifetime.ts';

/**
 * A page's sh blocks, up to the line stopAt, with each placeholder replaced. Commands that need a cluster or a browser
 * are in console blocks.
 */
export function commandsOf(page: string, placeholders: Record<string, string> = {}, stopAt?: string): string {
  const blocks = [...readFileSync(join(projectRoot, page), 'utf8').matchAll(/^```sh\n(.*?)^```/gms)];
  let commands = blocks.map(([, block]) => block).join('');
  if (stopAt) [commands] = commands.split(stopAt);
  for (const [placeholder, value] of Object.entries(placeholders)) {
    assert(commands.includes(placeholder), `${page} no longer has ${placeholder}`);
    commands = commands.replaceAll(placeholder, value);
  }
  assert.doesNotMatch(commands, /https:/, `${page} names a host that has no fake`);
  return commands;
}

export class Reader {
  /** First on the PATH, and where go install puts its program. */
  readonly #programs = scratchDirectory();

  /** Installs a program that is already built. */
  install(name: string, path: string): void {
    symlinkSync(path, join(this.#programs, name));
  }

  /** Installs a shell script in place of a program. */
  standIn(name: string, script: string): void {
    writeFileSync(join(this.#programs, name), `#!/bin/bash\nset -eu\n${script}\n`, { mode: 0o755 });
  }

  /** Gives all that the commands print, and throws if one fails. What they leave running is stopped. */
  paste(commands: string, cwd: string, env: Environment = {}): Promise<string> {
    const script = `export PATH=$GOBIN:$PATH\ntrap 'kill $(jobs -p) 2>/dev/null || true' EXIT\n${commands}`;
    return run('bash', ['--norc', '-euo', 'pipefail', '-c', script], { cwd, env: { GOBIN: this.#programs, ...env } });
  }
}

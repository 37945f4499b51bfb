// Pastes the recipes of docs/providers.md into a shell, as an operator would.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import type { Environment } from '../support/daemon.ts';
import { scratchDirectory } from '../support/lifetime.ts';

const common = 'Every provider';
export const anyOtherProvider = 'Any other provider';

/** The shell lines under each heading that has any. */
const recipes = new Map<string, string>();
for (const section of readFileSync(`${import.meta.dirname}/../../docs/providers.md`, 'utf8').split(/^#+ /m)) {
  const blocks = [...section.matchAll(/^```sh\n(.*?)^```/gms)].map(([, lines]) => lines);
  if (blocks.length > 0) recipes.set(section.split('\n')[0], blocks.join(''));
}

export const headings: string[] = [...recipes.keys()].filter((heading) => heading !== common);

/** The common lines, then those under each heading. */
export function linesOf(...chosen: string[]): string {
  return [common, ...chosen].map((heading) => recipes.get(heading) ?? assert.fail(`no recipe for ${heading}`)).join('');
}

/** The settings that the lines leave behind. */
export function paste(lines: string): Environment {
  const cwd = scratchDirectory();
  const printed = execFileSync('bash', ['--norc', '-euc', `${lines}env -0`], { cwd, env: { PATH: process.env.PATH } });
  const variables = String(printed).matchAll(/(?<=^|\0)(LFXMCP_\w+)=([^\0]*)/g);
  const settings = Object.fromEntries([...variables].map(([, name, value]) => [name, value]));
  if (settings.LFXMCP_POLICY) settings.LFXMCP_POLICY = resolve(cwd, settings.LFXMCP_POLICY);
  return settings;
}

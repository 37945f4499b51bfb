// Reads the recipes of deploy/providers into a shell, as an operator would.
import { execFileSync } from 'node:child_process';
import { readFileSync, readdirSync } from 'node:fs';
import { basename, resolve } from 'node:path';
import type { Environment } from '../support/daemon.ts';
import { scratchDirectory } from '../support/lifetime.ts';

const folder = `${import.meta.dirname}/../../deploy/providers`;

/** Their names, such as okta and okta-issuer. */
export const recipes: string[] = readdirSync(folder).map((file) => basename(file, '.sh')).filter((name) => name !== 'common');

/** The common lines, then those of each recipe. */
export function linesOf(...chosen: string[]): string {
  return ['common', ...chosen].map((name) => readFileSync(`${folder}/${name}.sh`, 'utf8')).join('');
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

// The server between a real provider and a stand-in for LFX, set up by the provider's recipes.
import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { Daemon, type Environment } from '../support/daemon.ts';
import { freePort, listen, sendJSON } from '../support/http.ts';
import { scratchDirectory } from '../support/lifetime.ts';
import { binary } from '../support/server.ts';
import { clients, secret, type Provider } from './provider.ts';
import { linesOf, paste } from './recipes.ts';

export interface Deployment<P extends Provider = Provider> {
  url: string;
  provider: P;
  settings: Environment;
  /** For each request to LFX, whom the provider said its token stands for, or "refused". */
  seenByLFX: string[];
}

const orbit = { type: 'project', id: 'project:1', data: { slug: 'orbit', name: 'Orbit', public: true } };

/** Starts all but the server, so that a test can change its settings first. */
export async function prepare<P extends Provider>(
  startProvider: (publicURL: string, lfxURL: string) => Promise<P>, ...recipes: string[]
): Promise<Deployment<P>> {
  const seenByLFX: string[] = [];
  const lfx = await listen(async (request, response) => {
    const subject = await provider.subjectAtLFX(request.headers.authorization?.replace('Bearer ', '') ?? 'none');
    seenByLFX.push(subject ?? 'refused');
    if (!subject) return sendJSON(response, 401, { message: 'the token is not for this API' });
    sendJSON(response, 200, request.url?.includes('/count') ? { count: 1, has_more: false } : { resources: [orbit] });
  });
  const origin = `http://127.0.0.1:${await freePort()}`;
  const provider: P = await startProvider(`${origin}/mcp`, `${lfx}/`);
  const placeholders = {
    'https://mcp.example': origin,
    'https://lfx-api.example': lfx,
    "'CLIENT_ID'": `'${clients.server}'`,
    "'CLIENT_SECRET'": `'${secret}'`,
    ...provider.placeholders,
  };
  let lines = linesOf(...recipes);
  for (const [placeholder, value] of Object.entries(placeholders)) lines = lines.replaceAll(placeholder, value);
  return { url: `${origin}/mcp`, provider, settings: paste(lines), seenByLFX };
}

export async function serve({ url, settings }: Deployment): Promise<void> {
  const { origin, port } = new URL(url);
  await new Daemon(binary, [], { ...settings, LFXMCP_HTTP_PORT: port }).untilServing(origin);
}

export async function check(settings: Environment, token?: string): Promise<{ status: number; report: string }> {
  const args = ['-check'];
  if (token) {
    const path = join(scratchDirectory(), 'token.txt');
    writeFileSync(path, `${token}\n`);
    args.push(`-check_token_file=${path}`);
  }
  const doctor = spawn(binary, args, { env: settings, stdio: ['ignore', 'pipe', 'pipe'], timeout: 30_000 });
  const [report, errors, [status]] = await Promise.all([text(doctor.stdout), text(doctor.stderr), once(doctor, 'close')]);
  assert.doesNotMatch(errors, /^\{/m, 'logs are mixed with the report');
  assert(!report.includes(secret), 'the report shows the secret');
  if (token) assert(!report.includes(token), 'the report shows the token');
  return { status, report };
}

export async function assertCheckPasses(settings: Environment, token?: string): Promise<void> {
  const { status, report } = await check(settings, token);
  assert.equal(status, 0, report);
}

/** One cause gives one line, which this returns. */
export async function assertCheckBlames(setting: string, settings: Environment, token?: string): Promise<string> {
  const { status, report } = await check(settings, token);
  assert.equal(status, 1, report);
  const [failure = '', ...others] = report.match(/^FAIL.*/gm) ?? [];
  assert.deepEqual(others, [], report);
  const words = failure.split(/[^\w.]+|\.(?!\w)/);
  assert(words.includes(setting), `the failure does not name ${setting}:\n${report}`);
  return failure;
}

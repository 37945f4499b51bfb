// What the measurements share: a server between fakes, load from wrk, and readings from /proc.
import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { promisify } from 'node:util';
import type { Environment } from '../support/daemon.ts';
import { startFakeLFX, type FakeLFX } from '../support/fake-lfx.ts';
import { startFakeProvider } from '../support/fake-provider.ts';
import { scratchDirectory } from '../support/lifetime.ts';
import { rpcHeaders } from '../support/rpc.ts';
import { settings, startServer, type Server } from '../support/server.ts';

/** The memory limit in the deployment manifest. */
export const manifestLimitMB = 512;

export interface Bench extends Server {
  lfx: FakeLFX;
  /** Signs a token for a member of staff, who sees the most tools. */
  token(subject: string): string;
}

export async function startBench(command: string, env: Environment = {}): Promise<Bench> {
  const audience = 'https://mcp.example.org/mcp';
  const provider = await startFakeProvider();
  const lfx = await startFakeLFX();
  const server = await startServer(command, {
    ...settings(audience, provider.issuer, lfx.url),
    LFXMCP_LENS_API_URL: lfx.url, LFXMCP_LENS_API_AUDIENCE: 'lens',
    LFXMCP_ONBOARDING_API_URL: lfx.url, LFXMCP_ONBOARDING_API_AUDIENCE: 'onboarding',
    ...env,
  });
  return { ...server, lfx, token: (subject) => provider.token(audience, subject, { 'http://lfx.dev/claims/lf_staff': true }) };
}

/** Posts body over and over, and returns how many answers came. */
export async function wrk(bench: Bench, body: string, connections: number, seconds: number): Promise<number> {
  const script = `${scratchDirectory()}/post.lua`;
  writeFileSync(script, `wrk.method = "POST"\nwrk.body = [[${body}]]`);
  const headers = Object.entries(rpcHeaders(bench.token('ada-example'))).flatMap(([name, value]) => ['-H', `${name}: ${value}`]);
  const before = bench.lfx.requests;
  const { stdout } = await promisify(execFile)('wrk', ['-t1', `-c${connections}`, `-d${seconds}s`, '--timeout=30s', '-s', script, ...headers, bench.url]);
  const answers = Number(stdout.match(/(\d+) requests in/)?.[1]);
  assert(answers > 0 && !/Non-2xx|Socket errors/.test(stdout), `requests failed: ${stdout}`);
  assert(!body.includes('tools/call') || bench.lfx.requests - before >= answers, 'calls did not reach LFX');
  return answers;
}

const proc = (server: Server, file: string): string => readFileSync(`/proc/${server.daemon.process.pid}/${file}`, 'utf8');

/** User and system time, which /proc counts in hundredths of a second. */
export function cpuMicroseconds(server: Server): number {
  const [user, system] = proc(server, 'stat').split(') ')[1].split(' ').slice(11, 13).map(Number);
  return (user + system) * 10_000;
}

export function memory(server: Server): { 'resident MB': number; 'peak MB': number } {
  const status = proc(server, 'status');
  const megabytes = (field: string): number => Number((Number(status.match(`${field}:\\s*(\\d+)`)?.[1]) / 1024).toFixed(1));
  return { 'resident MB': megabytes('VmRSS'), 'peak MB': megabytes('VmHWM') };
}

import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { after, test } from 'node:test';
import { freePort } from './support/http.ts';
import { cleanUp } from './support/lifetime.ts';
import { rpc, searchOrbit } from './support/rpc.ts';
import { startDemo } from './support/server.ts';

after(cleanUp);

const deploy = `${import.meta.dirname}/../deploy`;

function promtool(args: string[], input?: string): void {
  const { error, status, stdout, stderr } = spawnSync('promtool', args, { input, encoding: 'utf8' });
  assert.ifError(error);
  assert.equal(status, 0, stdout + stderr);
}

test('promtool accepts the alerts, and they fire for faults and not on an ordinary day', () => {
  promtool(['check', 'rules', `${deploy}/alerts.yaml`]);
  promtool(['test', 'rules', `${deploy}/alerts.test.yaml`]);
});

test('promtool accepts the metrics after calls, refusals and a failed sign-in', async () => {
  const admin = `127.0.0.1:${await freePort()}`;
  const { url, tokens } = await startDemo(`-admin.addr=${admin}`);
  const calls = [
    searchOrbit,
    searchOrbit,
    { name: 'get_project', arguments: {} },
    { name: 'delete_committee', arguments: { uid: '20000000-0000-4000-8000-000000000001' } },
    { name: 'no "such"\ntool' },
  ];
  for (const call of calls) await rpc(url, tokens.reader, 'tools/call', call);
  assert.equal((await rpc(url, 'not-a-token', 'tools/list')).status, 401);

  const metrics = await (await fetch(`http://${admin}/metrics`)).text();
  promtool(['check', 'metrics'], metrics);
  // An alert on a metric that does not exist would never fire.
  for (const [name] of readFileSync(`${deploy}/alerts.yaml`, 'utf8').matchAll(/lfxmcp_\w+/g)) {
    assert.match(metrics, new RegExp(`^${name}[ {]`, 'm'));
  }

  // promtool accepts an empty page too.
  for (const series of [
    /^lfxmcp_tool_calls_total\{tool="search_projects",outcome="ok"\} 2$/m,
    /^lfxmcp_tool_calls_total\{tool="get_project",outcome="(?!ok)\w+"\} 1$/m,
    /^lfxmcp_tool_calls_total\{tool="delete_committee",outcome="(?!ok)\w+"\} 1$/m,
    /^lfxmcp_tool_calls_total\{tool="unknown",outcome="\w+"\} 1$/m,
    /^lfxmcp_tool_call_duration_seconds_bucket\{tool="search_projects",outcome="ok",le="\+Inf"\} 2$/m,
    /^lfxmcp_calls_in_flight 0$/m,
    /^lfxmcp_upstream_responses_total\{.*status="200"\} 2$/m,
    /^lfxmcp_token_grants_total\{grant="token-exchange",outcome="ok"\} 1$/m,
    /^lfxmcp_cache_lookups_total\{cache="upstream_token",hit="true"\} 1$/m,
    /^lfxmcp_sign_in_failures_total\{reason="malformed"\} 1$/m,
  ]) assert.match(metrics, series);
});

// Server CPU time per request and peak memory, beside the servers in ../peers, on the same work.
// CPU time is the figure because the load and the fakes share the server's cores.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { cleanUp } from '../support/lifetime.ts';
import { rpc, rpcBody, searchOrbit } from '../support/rpc.ts';
import { nodemoBinary } from '../support/server.ts';
import { cpuMicroseconds, memory, startBench, wrk, type Bench } from './bench.ts';

const connections = 32;
const seconds = 3;

interface Row {
  'list µs': number;
  'call µs': number;
  'peak MB': number;
}

async function cost(bench: Bench, method: string, params: object, expected: RegExp): Promise<number> {
  assert.match((await rpc(bench.url, bench.token('ada-example'), method, params)).text, expected);
  const before = cpuMicroseconds(bench);
  const answers = await wrk(bench, rpcBody(method, params), connections, seconds);
  return Math.round((cpuMicroseconds(bench) - before) / answers);
}

async function measure(bench: Bench): Promise<Row> {
  const row = {
    'list µs': await cost(bench, 'tools/list', {}, /search_projects/),
    'call µs': await cost(bench, 'tools/call', searchOrbit, /Orbit 9/),
    'peak MB': memory(bench)['peak MB'],
  };
  await cleanUp();
  return row;
}

const peers = `${import.meta.dirname}/../out/peers`;
execFileSync('go', ['build', '-o', peers, '.'], { cwd: `${import.meta.dirname}/../peers` });

const server = await startBench(nodemoBinary);
const { tools } = JSON.parse((await rpc(server.url, server.token('ada-example'), 'tools/list')).text).result;
const rows: Record<string, Row> = { 'lfx-mcp': await measure(server) };
for (const peer of ['floor', 'go-sdk', 'mcp-go']) {
  rows[peer] = await measure(await startBench(peers, { PEER: peer, PEER_TOOLS: JSON.stringify(tools) }));
}

console.log(`Server CPU per request: ${tools.length} tools, ${connections} connections, ${seconds} s each. The floor is bare net/http.`);
console.table(rows);
for (const column of ['list µs', 'call µs'] as const) {
  const over = (...others: string[]): string => (rows['lfx-mcp'][column] / Math.min(...others.map((name) => rows[name][column]))).toFixed(2);
  console.log(`${column}: ${over('floor')} times the floor, ${over('go-sdk', 'mcp-go')} times the faster library`);
}

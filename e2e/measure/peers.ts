// Server CPU time per request and peak memory, beside the servers in ../peers, on the same work.
// CPU time is the figure because the load and the fakes share the server's cores.
// Each figure is the median of seven runs of 2 s over 32 connections. A search gets ten projects and a token for a
// further page. Only lfx-mcp checks a JWT, exchanges it and writes an audit log.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { cleanUp } from '../support/lifetime.ts';
import { rpc, rpcBody, searchOrbit } from '../support/rpc.ts';
import { nodemoBinary } from '../support/server.ts';
import { cpuMicroseconds, memory, startBench, wrk, type Bench } from './bench.ts';

const connections = 32;
const seconds = 2;
const rounds = 7;

interface Row {
  'list µs': number;
  'search µs': number;
  'by name µs': number;
  'by prefix µs': number;
  'peak MB': number;
}

async function cost(bench: Bench, method: string, params: object, expected: RegExp): Promise<number> {
  assert.match((await rpc(bench.url, bench.token('ada-example'), method, params)).text, expected);
  const before = cpuMicroseconds(bench);
  const answers = await wrk(bench, rpcBody(method, params), connections, seconds);
  return Math.round((cpuMicroseconds(bench) - before) / answers);
}

/** Ten projects, of which the first has the slug orbit, and a token for a further page, as a real search gets. */
async function firstPage(bench: Bench): Promise<Buffer> {
  const page = await (await fetch(bench.lfx.url)).text();
  return Buffer.from(page.replace('{', '{"page_token":"next",').replace('"orbit-0"', '"orbit"'));
}

async function measure(bench: Bench): Promise<Row> {
  bench.lfx.reply = await firstPage(bench);
  const row = {
    'list µs': await cost(bench, 'tools/list', {}, /search_projects/),
    'search µs': await cost(bench, 'tools/call', { ...searchOrbit, arguments: {} }, /Orbit 9/),
    'by name µs': await cost(bench, 'tools/call', searchOrbit, /Orbit 9/),
    // No project has this whole name, so the server asks whether one is on a later page.
    'by prefix µs': await cost(bench, 'tools/call', { ...searchOrbit, arguments: { name: 'orb' } }, /Orbit 9/),
    'peak MB': memory(bench)['peak MB'],
  };
  await cleanUp();
  return row;
}

function medians(rows: Row[]): Row {
  const median = (column: keyof Row): number => rows.map((row) => row[column]).sort((a, b) => a - b)[rows.length >> 1];
  return {
    'list µs': median('list µs'), 'search µs': median('search µs'), 'by name µs': median('by name µs'),
    'by prefix µs': median('by prefix µs'), 'peak MB': median('peak MB'),
  };
}

const peers = `${import.meta.dirname}/../out/peers`;
execFileSync('go', ['build', '-o', peers, '.'], { cwd: `${import.meta.dirname}/../peers` });

const server = await startBench(nodemoBinary);
const { tools } = JSON.parse((await rpc(server.url, server.token('ada-example'), 'tools/list')).text).result;
await measure(server); // This warms up the fakes, which would otherwise slow down whichever server came first.

// The servers take turns, since a shared machine's speed drifts.
const runs: Record<string, Row[]> = { 'lfx-mcp': [], floor: [], 'go-sdk': [], 'mcp-go': [] };
for (let round = 0; round < rounds; round++) {
  for (const name of Object.keys(runs)) {
    const bench = name === 'lfx-mcp' ? startBench(nodemoBinary) : startBench(peers, { PEER: name, PEER_TOOLS: JSON.stringify(tools) });
    runs[name].push(await measure(await bench));
  }
}
const rows = Object.fromEntries(Object.entries(runs).map(([name, measured]) => [name, medians(measured)]));

console.log(`Server CPU per request: ${tools.length} tools, ${connections} connections, median of ${rounds} runs of ${seconds} s. The floor is bare net/http.`);
console.table(rows);
for (const column of ['list µs', 'search µs', 'by name µs', 'by prefix µs'] as const) {
  const over = (...others: string[]): string => (rows['lfx-mcp'][column] / Math.min(...others.map((name) => rows[name][column]))).toFixed(2);
  console.log(`${column}: ${over('floor')} times the floor, ${over('go-sdk', 'mcp-go')} times the faster library`);
}

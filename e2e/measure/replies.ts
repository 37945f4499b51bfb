// Peak memory while many callers at once get very large replies, or send very large requests.
import assert from 'node:assert/strict';
import { cleanUp } from '../support/lifetime.ts';
import { rpc } from '../support/rpc.ts';
import { nodemoBinary } from '../support/server.ts';
import { memory, startBench } from './bench.ts';

const rounds = 3;
const manifestLimitMB = 512;

interface Load {
  name: string;
  calls: number;
  callers: number;
  reply?: string;
  arguments?: Record<string, string>;
}

// White space and escapes make the server copy a reply twice more as it reads it.
const page = (megabytes: number, text: string, indent = 0): string =>
  JSON.stringify({ resources: Array.from({ length: megabytes * 1000 }, (_, n) => ({ id: n, data: { text: text.repeat(950 / text.length) } })) }, null, indent);
const costly = (megabytes: number): string => page(megabytes, 'R&D and so on', 1).replaceAll('R&D and', '\\u0026 ');
// As many as let two such replies into the budget at once.
const tinyValues = `{"resources":[{"data":{"list":[{"host_key":1}${',0'.repeat(2_000_000)}]}}]}`;
const distinctValues = JSON.stringify({ resources: [{ data: { list: Array.from({ length: 1_900_000 }, (_, n) => n) } }] });
const longName = JSON.stringify({ resources: [{ data: { ['.<<<<<<'.repeat(2_000_000)]: 1 } }] });

const loads: Load[] = [
  { name: '12 MB replies, one caller', calls: 80, callers: 1, reply: page(12, 'x') },
  { name: '15 MB replies with escapes', calls: 400, callers: 400, reply: costly(15) },
  { name: '3 MB replies with escapes', calls: 400, callers: 400, reply: costly(3) },
  { name: '4 MB of tiny values', calls: 40, callers: 40, reply: tinyValues, arguments: { format: 'table' } },
  { name: '14 MB of distinct values', calls: 40, callers: 40, reply: distinctValues, arguments: { group_by: 'list' } },
  { name: 'a 14 MB name', calls: 40, callers: 40, reply: longName, arguments: { format: 'table' } },
  { name: '1 MB requests', calls: 400, callers: 400, arguments: { page_token: 'x'.repeat(1_000_000) } },
];

const rows: Record<string, object> = {};
for (const { name, calls, callers, reply, arguments: given } of loads) {
  const bench = await startBench(nodemoBinary);
  bench.lfx.reply = reply === undefined ? undefined : Buffer.from(reply);
  const tokens = Array.from({ length: callers }, (_, n) => bench.token(`caller-${n}`));
  const search = { name: 'search_projects', arguments: given };
  let refused = 0;
  let reset = 0;
  for (let round = 0; round < rounds; round++) {
    // A server that refuses a request without reading it may reset the connection.
    const texts = await Promise.all(Array.from({ length: calls }, (_, n) =>
      rpc(bench.url, tokens[n % callers], 'tools/call', search).then(({ text }) => text, () => undefined)));
    refused += texts.filter((text) => text?.includes('memory for')).length;
    reset += texts.filter((text) => text === undefined).length;
  }
  bench.lfx.reply = undefined;
  assert.match((await rpc(bench.url, tokens[0], 'tools/call', { name: 'search_projects' })).text, /Orbit 9/);
  const peak = memory(bench)['peak MB'];
  rows[name] = { 'at once': calls, callers, calls: calls * rounds, refused, reset, 'peak MB': peak };
  await cleanUp();
  assert(peak < manifestLimitMB, `${name}: ${peak} MB`);
}
console.table(rows);

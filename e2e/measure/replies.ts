// Peak memory while many callers at once get very large replies, or send very large requests.
// Each load gets a new server. A call that finds no memory before its deadline counts as refused.
import assert from 'node:assert/strict';
import { cleanUp } from '../support/lifetime.ts';
import { rpc } from '../support/rpc.ts';
import { nodemoBinary } from '../support/server.ts';
import { manifestLimitMB, memory, startBench } from './bench.ts';


interface Load {
  name: string;
  calls: number;
  callers: number;
  reply?: string;
  tool?: string;
  arguments?: Record<string, string | string[]>;
}

// White space and escapes make the server copy a reply twice more as it reads it.
const page = (megabytes: number, text: string, indent = 0): string =>
  JSON.stringify({ resources: Array.from({ length: megabytes * 1000 }, (_, n) => ({ id: n, data: { text: text.repeat(950 / text.length) } })) }, null, indent);
const costly = (megabytes: number): string => page(megabytes, 'R&D and so on', 1).replaceAll('R&D and', '\\u0026 ');
// Each of these values counts for 24 bytes, so this is nearly all that one call may hold.
const tinyValues = `{"resources":[{"data":{"list":[{"host_key":1}${',0'.repeat(2_000_000)}]}}]}`;
const distinctValues = JSON.stringify({ resources: [{ data: { list: Array.from({ length: 1_900_000 }, (_, n) => n) } }] });
const longName = JSON.stringify({ resources: [{ data: { ['.<<<<<<'.repeat(2_000_000)]: 1 } }] });
const repeatedList = {
  project_uid: '11111111-1111-4111-8111-000000000000', title: 'Weekly', start_time: '2099-01-01T09:00', timezone: 'UTC', duration: '60',
  committee_uids: Array.from({ length: 50 }, (_, n) => `22222222-2222-4222-8222-${String(n).padStart(12, '0')}`),
  allowed_voting_statuses: 'none,'.repeat(200_000),
};

const loads: Load[] = [
  { name: '12 MB replies, one caller', calls: 80, callers: 1, reply: page(12, 'x') },
  { name: '15 MB replies with escapes', calls: 400, callers: 400, reply: costly(15) },
  { name: '3 MB replies with escapes', calls: 400, callers: 400, reply: costly(3) },
  { name: '4 MB of tiny values', calls: 40, callers: 40, reply: tinyValues, arguments: { format: 'table' } },
  { name: '14 MB of distinct values', calls: 40, callers: 40, reply: distinctValues, arguments: { group_by: 'list' } },
  { name: 'a 14 MB name', calls: 40, callers: 40, reply: longName, arguments: { format: 'table' } },
  { name: '1 MB requests', calls: 400, callers: 400, arguments: { page_token: 'x'.repeat(1_000_000) } },
  { name: '1 MB lists, for each of 50 committees', calls: 40, callers: 40, tool: 'create_meeting', arguments: repeatedList },
];

const rows: Record<string, object> = {};
for (const { name, calls, callers, reply, tool, arguments: given } of loads) {
  const bench = await startBench(nodemoBinary);
  bench.lfx.reply = reply === undefined ? undefined : Buffer.from(reply);
  const tokens = Array.from({ length: callers }, (_, n) => bench.token(`caller-${n}`));
  const call = { name: tool ?? 'search_projects', arguments: given };
  // A server that refuses a request without reading it may reset the connection.
  const texts = await Promise.all(Array.from({ length: calls }, (_, n) =>
    rpc(bench.url, tokens[n % callers], 'tools/call', call).then(({ text }) => text, () => undefined)));
  const refused = texts.filter((text) => text?.includes('memory for')).length;
  const reset = texts.filter((text) => text === undefined).length;
  bench.lfx.reply = undefined;
  assert.match((await rpc(bench.url, tokens[0], 'tools/call', { name: 'search_projects' })).text, /Orbit 9/);
  const peak = memory(bench)['peak MB'];
  rows[name] = { 'at once': calls, callers, refused, reset, 'peak MB': peak };
  await cleanUp();
  assert(peak < manifestLimitMB, `${name}: ${peak} MB`);
}
console.table(rows);

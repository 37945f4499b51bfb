// How long one person's report takes alone, and beside foundation-wide calls that LFX never finishes answering.
import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { listen, sendJSON } from '../support/http.ts';
import { cleanUp, until } from '../support/lifetime.ts';
import { rpc } from '../support/rpc.ts';
import { nodemoBinary } from '../support/server.ts';
import { manifestLimitMB, memory, startBench, type Bench } from './bench.ts';

const projects = 1500;
const pagesOfReport = 4;
const millisecondsPerPage = 100;
const samples = 5;

const uid = (n: number): string => `11111111-1111-4111-8111-${String(n).padStart(12, '0')}`;
const foundation = uid(0);
const children = Array.from({ length: projects }, (_, n) => ({ type: 'project', id: `project:${uid(n + 1)}`, data: { uid: uid(n + 1) } }));

/** A page of 100 meetings, which is half a megabyte. */
function meetings(page: number, next?: number): Buffer {
  const resources = Array.from({ length: 100 }, (_, n) => `${page}-${n}`)
    .map((id) => ({ type: 'v1_meeting', id, data: { id, visibility: 'public', description: 'x'.repeat(5000) } }));
  return Buffer.from(JSON.stringify({ resources, page_token: next?.toString() }));
}

const pages = Array.from({ length: pagesOfReport }, (_, n) => meetings(n, n + 1 < pagesOfReport ? n + 1 : undefined));
let lastWideRequest = 0;

/** A committee has four pages of meetings. Each request for several projects gets one, but the last project's hangs. */
const startLFX = (): Promise<string> => listen(async (request, response) => {
  const query = new URL(request.url ?? '', 'http://lfx').searchParams;
  await sleep(millisecondsPerPage);
  if (query.get('type') === 'project') return sendJSON(response, 200, { resources: query.get('parent') === `project:${foundation}` ? children : [] });
  if (query.get('parent')?.startsWith('committee:')) return void response.end(pages[Number(query.get('page_token'))]);
  lastWideRequest = Date.now();
  if (!request.url?.includes(uid(projects))) response.end(pages.at(-1));
});

const countMeetings = (bench: Bench, caller: string, where: object): Promise<{ text: string }> =>
  rpc(bench.url, bench.token(caller), 'tools/call', { name: 'search_meetings', arguments: { ...where, group_by: 'visibility' } });

async function reportMilliseconds(bench: Bench): Promise<number> {
  const times: number[] = [];
  while (times.length < samples) {
    const started = performance.now();
    assert.match((await countMeetings(bench, 'ada-example', { committee_uid: uid(1) })).text, /count\\":400/);
    times.push(Math.round(performance.now() - started));
  }
  return times.sort((a, b) => a - b)[samples >> 1];
}

const rows: object[] = [];
for (const hung of [2, 20]) {
  const bench = await startBench(nodemoBinary, { LFXMCP_LFX_API_URL: await startLFX() });
  const alone = await reportMilliseconds(bench);
  let ended = 0;
  lastWideRequest = Infinity;
  for (let n = 0; n < hung; n++) {
    void countMeetings(bench, `caller-${n}`, { project_uid: foundation, include_subprojects: true }).catch(() => undefined).finally(() => ended++);
  }
  await until('the calls to hang', () => Date.now() - lastWideRequest > 1000);
  const beside = await reportMilliseconds(bench);
  const peak = memory(bench)['peak MB'];
  rows.push({ 'hung calls': hung - ended, 'alone ms': alone, 'beside them ms': beside, 'peak MB': peak });
  const isFair = ended === 0 && beside <= 2 * alone && peak < manifestLimitMB;
  bench.daemon.process.kill('SIGKILL'); // On SIGTERM it would wait for the hung calls.
  await cleanUp();
  assert(isFair, JSON.stringify(rows.at(-1)));
}
console.table(rows);

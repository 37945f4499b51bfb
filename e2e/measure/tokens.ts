// Memory while 100,000 people, each with a token of their own, make one search each.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { request } from 'node:http';
import { text } from 'node:stream/consumers';
import { cleanUp } from '../support/lifetime.ts';
import { rpcBody, rpcHeaders, searchOrbit } from '../support/rpc.ts';
import { nodemoBinary } from '../support/server.ts';
import { memory, startBench } from './bench.ts';

const people = 100_000;
const sampleEvery = 10_000;
const connections = 32;

// The rate limiter keeps a count for each person too. LFXMCP_RATE_LIMIT=off shows the caches alone.
const rateLimit = process.env.LFXMCP_RATE_LIMIT ?? '6000/m';
const bench = await startBench(nodemoBinary, { LFXMCP_RATE_LIMIT: rateLimit });
const body = rpcBody('tools/call', searchOrbit);
const rows = [{ tokens: 0, ...memory(bench) }];
let started = 0;
let finished = 0;

async function keepSearching(): Promise<void> {
  while (started < people) {
    const headers = rpcHeaders(bench.token(`person-${started++}`));
    const [response] = await once(request(bench.url, { method: 'POST', headers }).end(body), 'response'); // fetch is far slower.
    assert.match(await text(response), /Orbit 9/);
    if (++finished % sampleEvery === 0) rows.push({ tokens: finished, ...memory(bench) });
  }
}

await Promise.all(Array.from({ length: connections }, keepSearching));
await cleanUp();
console.log(`Memory under distinct tokens, ${connections} connections, rate limit ${rateLimit}:`);
console.table(rows);

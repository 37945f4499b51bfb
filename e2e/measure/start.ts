// The time from starting the process to its first answer over stdio.
import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { startFakeLFX } from '../support/fake-lfx.ts';
import { cleanUp } from '../support/lifetime.ts';
import { rpcBody } from '../support/rpc.ts';
import { binary, nodemoBinary } from '../support/server.ts';

const runs = 20;
const initialize = rpcBody('initialize', { protocolVersion: '2025-11-25', capabilities: {}, clientInfo: { name: 'lfx-mcp-e2e', version: '0' } });

async function millisecondsToAnswer([command, ...args]: string[]): Promise<number> {
  const started = performance.now();
  const child = spawn(command, args, { env: {}, stdio: ['pipe', 'pipe', 'ignore'] });
  child.stdin.write(`${initialize}\n`);
  const [answer] = await once(child.stdout, 'data', { signal: AbortSignal.timeout(10_000) });
  const took = performance.now() - started;
  child.stdin.end();
  await once(child, 'close');
  assert.match(String(answer), /"protocolVersion"/);
  return took;
}

const lfx = await startFakeLFX();
const commands = {
  'lfx-mcp': [nodemoBinary, `-lfx_api_url=${lfx.url}`, '-lfx_token=unused'],
  'lfx-mcp -demo': [binary, '-demo'],
  cat: ['/bin/cat'], // It echoes the request, and so shows what starting any process costs here.
};
const rows: Record<string, object> = {};
for (const [name, command] of Object.entries(commands)) {
  const times: number[] = [];
  while (times.length < runs) times.push(await millisecondsToAnswer(command));
  times.sort((a, b) => a - b);
  const median = (times[runs / 2 - 1] + times[runs / 2]) / 2;
  rows[name] = { 'median ms': Number(median.toFixed(1)), 'slowest ms': Number(times[runs - 1].toFixed(1)) };
}
await cleanUp();
console.log(`From process start to the first stdio answer, ${runs} runs:`);
console.table(rows);

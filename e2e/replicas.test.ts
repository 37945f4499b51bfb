// Two replicas behind nginx, with tokens straight from the provider.
import assert from 'node:assert/strict';
import { afterEach, test } from 'node:test';
import { startCluster } from './support/cluster.ts';
import { startFakeLFX } from './support/fake-lfx.ts';
import { startFakeProvider } from './support/fake-provider.ts';
import { freePort } from './support/http.ts';
import { connectV2, libraries, pinned, textOf } from './support/libraries.ts';
import { cleanUp, until } from './support/lifetime.ts';
import { rpc, searchOrbit } from './support/rpc.ts';
import { settings } from './support/server.ts';

afterEach(cleanUp);

async function deploy() {
  const provider = await startFakeProvider();
  const lfx = await startFakeLFX();
  const url = `https://localhost:${await freePort()}/mcp`;
  const cluster = await startCluster(settings(url, provider.issuer, lfx.url));
  const token = provider.token(url, 'ada-example');
  return { ...cluster, lfx, url, token, search: () => rpc(url, token, 'tools/call', searchOrbit) };
}

for (const library of libraries) {
  test(`${library.name} works across the replicas`, async () => {
    const { replicas, lfx, url, token } = await deploy();
    const client = await library.connect({ url, token });
    assert((await client.listTools()).tools.some(({ name }) => name === 'search_projects'));
    for (let n = 0; n < 4; n++) assert.match(textOf(await client.callTool(searchOrbit)), /Orbit 9/);
    assert.equal(lfx.lastAuthorization, 'Bearer lfx-token-of-ada-example');
    await until('a call in the audit log of each replica', () => replicas.every(({ daemon }) => daemon.output.includes('"tool":"search_projects"')));
  });
}

for (const [revision, options] of Object.entries({ '2025-11-25': {}, '2026-07-28': pinned })) {
  test(`progress passes nginx while the call still runs, at ${revision}`, async () => {
    const { lfx, url, token } = await deploy();
    const client = await connectV2({ url, token }, options);
    const progress = Promise.withResolvers();
    lfx.hold = progress.promise; // If progress were buffered, LFX would never answer.
    assert.match(textOf(await client.callTool(searchOrbit, { onprogress: progress.resolve })), /Orbit 9/);
    assert.equal(lfx.requests, 1);
  });
}

test('stopping a replica under load loses no call and repeats none', async () => {
  const { replicas: [{ daemon }], lfx, search } = await deploy();
  const failures: string[] = [];
  let calls = 0;
  let running = true;
  const callers = Array.from({ length: 16 }, async () => {
    while (running) {
      const { status, text } = await search().catch((error) => ({ status: 0, text: String(error.cause) }));
      if (status !== 200 || !text.includes('Orbit 9')) failures.push(`${status} ${text}`);
      calls++;
    }
  });
  const moreCalls = (count: number, from = calls) => until(`${count} more calls`, () => calls >= from + count);
  try {
    await moreCalls(300);
    assert.match(daemon.output, /"tool":"search_projects"/);
    daemon.process.kill('SIGTERM');
    await until('the replica to exit', () => daemon.process.exitCode !== null);
    await moreCalls(300);
  } finally {
    running = false;
    await Promise.all(callers);
  }
  assert.deepEqual(failures, []);
  assert.equal(lfx.requests, calls);
  assert.equal(await daemon.exited, 0);
});

test('a call in flight outlasts the stop of its replica', async () => {
  const { replicas: [{ daemon, origin }], lfx, search } = await deploy();
  const release = Promise.withResolvers<void>();
  lfx.hold = release.promise;
  const calls = Promise.all([search(), search()]);
  await until('a call on each replica', () => lfx.requests === 2);
  daemon.process.kill('SIGTERM');
  await until('the replica to stop listening', () => fetch(`${origin}/livez`).then(() => false, () => true));
  release.resolve();
  for (const { text } of await calls) assert.match(text, /Orbit 9/);
  assert.match(daemon.output, /"calls_in_flight":1/);
  assert.equal(await daemon.exited, 0);
});

test('nginx does not repeat a call whose replica crashed', async () => {
  const { replicas: [{ daemon }], lfx, search } = await deploy();
  const release = Promise.withResolvers<void>();
  lfx.hold = release.promise;
  const calls = Promise.all([search(), search()]);
  await until('a call on each replica', () => lfx.requests === 2);
  daemon.process.kill('SIGKILL');
  await daemon.exited;
  release.resolve();
  assert.deepEqual((await calls).map(({ status }) => status).sort(), [200, 502]);
  assert.equal(lfx.requests, 2);
});

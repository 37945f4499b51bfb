// No cluster runs here, so this starts the server with the manifest's settings and sends the manifest's probes.
import assert from 'node:assert/strict';
import { readFileSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { after, test } from 'node:test';
import { startFakeProvider } from './support/fake-provider.ts';
import { freePort } from './support/http.ts';
import { cleanUp, scratchDirectory } from './support/lifetime.ts';
import { nodemoBinary, startServer } from './support/server.ts';

after(cleanUp);

test('the server starts with the settings of deploy/kubernetes.yaml, and warns of nothing', async () => {
  const { issuer } = await startFakeProvider();
  const manifest = readFileSync(`${import.meta.dirname}/../deploy/kubernetes.yaml`, 'utf8')
    .replace(/https:\/\/(login|lfx)\.example\//g, issuer);
  const volumes = scratchDirectory();
  writeFileSync(join(volumes, 'policy.json'), manifest.match(/policy\.json: \|\n(.*)/)?.[1] ?? '');
  for (const name of ['client-secret', 'audit-key']) writeFileSync(join(volumes, name), `a-fictional-${name}-0123456789abcdef\n`);
  const settings = Object.fromEntries([...manifest.matchAll(/\{name: (LFXMCP_\w+), value: "?(.*?)"?\}/g)]
    .map(([, name, value]) => [name, value.startsWith('/') ? join(volumes, basename(value)) : value]));
  assert.equal(settings.LFXMCP_HTTP_CLIENT_IP_HEADER, 'X-Forwarded-For');

  const admin = `127.0.0.1:${await freePort()}`;
  const { daemon, origin } = await startServer(nodemoBinary, { ...settings, LFXMCP_ADMIN_ADDR: admin });
  const probes = [...manifest.matchAll(/httpGet: \{path: (\S+),/g)].map(([, path]) => origin + path);
  assert.equal(probes.length, 2);
  for (const url of [...probes, `http://${admin}/metrics`]) assert.equal((await fetch(url)).status, 200, url);
  assert.doesNotMatch(daemon.output, /"level":"(WARN|ERROR)"/);
});

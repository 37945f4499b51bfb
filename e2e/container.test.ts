// The Dockerfile, built and run by buildah. It needs root. Nothing is pulled: a stand-in for the Go
// image borrows this machine's Go, git, shell and time zones.
import assert from 'node:assert/strict';
import { cpSync, mkdirSync, readFileSync, readdirSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { after, before, test } from 'node:test';
import { type Checkout, copyOfProject, go, run } from './support/checkout.ts';
import { Daemon, type Environment } from './support/daemon.ts';
import { startFakeLFX } from './support/fake-lfx.ts';
import { freePort, listen, sendJSON } from './support/http.ts';
import { cleanUp, onCleanUp, scratchDirectory, until } from './support/lifetime.ts';
import { rpc, searchOrbit } from './support/rpc.ts';
import { registration } from './support/server.ts';

interface ImageConfig {
  Entrypoint: string[];
  Env: string[];
  Healthcheck: { Test: string[] };
}

const certificates = 'etc/ssl/certs/ca-certificates.crt';
const apiKey = 'an-api-key-for-tests-only-0123456789';
const store = scratchDirectory();
const storage = ['--storage-driver=vfs', `--root=${store}/images`, `--runroot=${store}/state`];
const buildah = (...args: string[]) => run('buildah', [...storage, ...args]);

let project: Checkout;
let container: string;

async function createGoImage(name: string): Promise<void> {
  const standIn = await buildah('from', 'scratch');
  const root = await buildah('mount', standIn);
  for (const folder of ['bin', 'lib', 'lib64']) symlinkSync(`usr/${folder}`, join(root, folder));
  mkdirSync(join(root, 'tmp'));
  cpSync(`/${certificates}`, join(root, certificates));
  const variables = ['PATH=/go/root/bin:/usr/bin:/usr/sbin', 'GOCACHE=/go/cache', 'GOMODCACHE=/go/modules', 'GOPROXY=off'];
  await buildah('config', ...variables.map((variable) => `--env=${variable}`), standIn);
  await buildah('commit', '--quiet', standIn, name);
}

/** Builds the Dockerfile, and gives a container of the image. */
async function build(image: string, ...args: string[]): Promise<string> {
  const caches = [`${go.GOCACHE}:/go/cache`, `${go.GOMODCACHE}:/go/modules`];
  const volumes = ['/usr:/usr:ro', `${go.GOROOT}:/go/root:ro`, ...caches];
  const options = ['--isolation=chroot', '--pull=never', '--format=docker', `--tag=${image}`];
  await buildah('build', ...options, ...volumes.map((volume) => `--volume=${volume}`), ...args, project.folder);
  return buildah('from', '--pull=never', image);
}

function inContainer(env: Environment, command: string[]): string[] {
  const variables = Object.entries(env).map(([name, value]) => `--env=${name}=${value}`);
  return ['run', '--isolation=chroot', ...variables, container, '--', ...command];
}

async function buildTags(of: string): Promise<string | undefined> {
  const settings = await run('go', ['version', '-m', join(await buildah('mount', of), 'lfx-mcp')]);
  return settings.match(/-tags=(\S+)/)?.[1];
}

/** The process that buildah started in the end, through helpers of its own. */
function innermostProcess(pid: number): number {
  const threads = readdirSync(`/proc/${pid}/task`);
  const children = threads.map((thread) => readFileSync(`/proc/${pid}/task/${thread}/children`, 'utf8')).join('');
  return children === '' ? pid : innermostProcess(parseInt(children));
}

before(async () => {
  project = await copyOfProject();
  const dockerfile = readFileSync(join(project.folder, 'Dockerfile'), 'utf8');
  await createGoImage(dockerfile.match(/^FROM (golang:\S+)/m)?.[1] ?? assert.fail('no Go image is named'));
  container = await build('lfx-mcp');
});
after(cleanUp);

test('the image holds only the program, without the demo, the CA roots, the time zones and the licences of code by others', async () => {
  const root = await buildah('mount', container);
  const files = readdirSync(root, { recursive: true, withFileTypes: true }).filter((found) => found.isFile());
  const paths = files.map((file) => join(file.parentPath, file.name)).filter((path) => !path.includes('/usr/share/zoneinfo/'));
  const wanted = [certificates, 'lfx-mcp', 'licenses/go', 'licenses/golang-jwt'];
  assert.deepEqual(paths.sort(), wanted.map((path) => join(root, path)));
  assert.equal(await buildTags(container), 'nodemo');
});

test('the image knows its commit', async () => {
  const printed = await buildah(...inContainer({}, ['/lfx-mcp', '-version']));
  assert.equal(printed.split('+')[1], project.commit);
});

test('it serves as its own user, knows the time zones, is healthy, and finishes a call when told to stop', async () => {
  const config: ImageConfig = JSON.parse(await buildah('inspect', '--type=image', 'lfx-mcp')).Docker.config;
  assert(config.Env.includes('LFXMCP_HTTP_HOST=0.0.0.0'), 'a published port would not reach the server');
  const lfx = await startFakeLFX();
  const grant = { access_token: 'the-server', token_type: 'Bearer', expires_in: 3600 };
  const port = await freePort();
  const origin = `http://127.0.0.1:${port}`;
  const env = {
    // The container shares this machine's network, so it is kept to loopback.
    LFXMCP_HTTP_HOST: '127.0.0.1',
    LFXMCP_HTTP_PORT: String(port),
    LFXMCP_API_CREDENTIALS_TEST: apiKey,
    LFXMCP_LFX_API_URL: lfx.url,
    LFXMCP_TOKEN_ENDPOINT: await listen((_, response) => sendJSON(response, 200, grant)),
    LFXMCP_CLIENT_ID: registration.client_id,
    LFXMCP_CLIENT_SECRET: registration.client_secret,
  };
  const [form, ...healthCommand] = config.Healthcheck.Test;
  assert.equal(form, 'CMD', 'the image has no shell');
  const checkHealth = () => buildah(...inContainer(env, healthCommand));

  const daemon = new Daemon('buildah', [...storage, ...inContainer(env, config.Entrypoint)], { HOME: store });
  await daemon.untilServing(origin);
  const server = innermostProcess(daemon.process.pid ?? assert.fail('buildah did not start'));
  onCleanUp(() => daemon.process.exitCode === null && process.kill(server, 'SIGKILL'));
  assert.match(readFileSync(`/proc/${server}/status`, 'utf8'), /^Uid:(\t65532){4}\nGid:(\t65532){4}$/m);
  await checkHealth();

  // British Columbia stopped changing its clocks in 2026. The zones built into Go 1.26 still have it at -08:00.
  for (const timezone of ['America/Vancouver', 'Canada/Pacific']) {
    const january = { project_uid: '10000000-0000-4000-8000-000000000002', timezone, date_from: '2031-01-15' };
    const calendar = await rpc(`${origin}/mcp`, apiKey, 'tools/call', { name: 'list_meeting_occurrences', arguments: january });
    assert.match(calendar.text, /2031-01-15T00:00:00-07:00/);
  }

  const earlierRequests = lfx.requests;
  const held = Promise.withResolvers<void>();
  lfx.hold = held.promise;
  const call = rpc(`${origin}/mcp`, apiKey, 'tools/call', searchOrbit);
  await until('the call to reach LFX', () => lfx.requests > earlierRequests);
  process.kill(server, 'SIGTERM');
  await until('the server to begin stopping', () => daemon.output.includes('stopping'));
  held.resolve();
  assert.match((await call).text, /Orbit 0/);
  assert.equal(await daemon.exited, 0);
  await assert.rejects(checkHealth(), /lfx-mcp: /);
});

test('the argument TAGS chooses the build', async () => {
  assert.equal(await buildTags(await build('lfx-mcp-minimal', '--build-arg=TAGS=nodemo,minimal')), 'nodemo,minimal');
});

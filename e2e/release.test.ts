// deploy/release for this machine's platform: the archive and the bundle, unpacked elsewhere and used.
import { getMcpConfigForManifest } from '@anthropic-ai/mcpb';
import assert from 'node:assert/strict';
import { appendFileSync, existsSync, readFileSync, readdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { after, before, test } from 'node:test';
import { type Checkout, copyOfProject, git, go, run, type RunOptions } from './support/checkout.ts';
import { startFakeLFX } from './support/fake-lfx.ts';
import { textOf } from './support/libraries.ts';
import { cleanUp, scratchDirectory } from './support/lifetime.ts';
import { rpcBody, searchOrbit } from './support/rpc.ts';

const target = `${go.GOHOSTOS}/${go.GOHOSTARCH}`;
const search = `${rpcBody('tools/call', searchOrbit)}\n`;
const out = scratchDirectory();
const bundle = scratchDirectory();

let project: Checkout;

const release = (folder: string, args: string[], options?: RunOptions) =>
  run(join(folder, 'deploy/release'), args, { cwd: scratchDirectory(), ...options });

function released(extension: string): string {
  return join(out, readdirSync(out).find((name) => name.endsWith(extension)) ?? assert.fail(`no ${extension} file`));
}

async function cloneOfProject(): Promise<string> {
  const clone = join(scratchDirectory(), 'another folder');
  await git(project.folder, 'clone', '--quiet', '.', clone);
  return clone;
}

/** Starts the bundle's server as a desktop client would, and gives its result for one request. */
async function askBundle(userConfig: Record<string, string | boolean>, input: string, passesEnv = true): Promise<object> {
  const manifest = JSON.parse(readFileSync(join(bundle, 'manifest.json'), 'utf8'));
  const host = { extensionPath: bundle, systemDirs: {}, pathSeparator: '/' };
  const config = await getMcpConfigForManifest({ manifest, userConfig, ...host });
  assert(config, 'a required setting is missing');
  return JSON.parse(await run(config.command, config.args ?? [], { env: passesEnv ? config.env : {}, input })).result;
}

before(async () => {
  project = await copyOfProject();
  await release(project.folder, [out, target]);
  await run('mcpb', ['unpack', released('.mcpb'), bundle]);
});
after(cleanUp);

test('SHA256SUMS covers every file', async () => {
  const files = readdirSync(out).filter((name) => name !== 'SHA256SUMS');
  const checked = await run('sha256sum', ['--check', '--strict', 'SHA256SUMS'], { cwd: out });
  assert.deepEqual(checked.split('\n').sort(), files.map((name) => `${name}: OK`).sort());
});

test('the archive, unpacked elsewhere, knows its commit and runs the demo', async () => {
  const elsewhere = scratchDirectory();
  await run('tar', ['-xzf', released('.tar.gz'), '--strip-components=1'], { cwd: elsewhere });
  assert.equal((await run('./lfx-mcp', ['-version'], { cwd: elsewhere })).split('+')[1], project.commit);
  const answer = await run('./lfx-mcp', ['-demo'], { cwd: elsewhere, input: search });
  assert.match(textOf(JSON.parse(answer).result), /satellite scheduling/);
});

test('every link in the archive leads to a file in it', async () => {
  const elsewhere = scratchDirectory();
  await run('tar', ['-xzf', released('.tar.gz'), '--strip-components=1'], { cwd: elsewhere });
  const pages = readdirSync(elsewhere, { recursive: true, encoding: 'utf8' }).filter((name) => name.endsWith('.md'));
  assert(pages.includes('docs/deploy.md'));
  for (const page of pages) {
    for (const [, link] of readFileSync(join(elsewhere, page), 'utf8').matchAll(/(?:\]\(|src=")([^):#"]+)[)#"]/g)) {
      assert(existsSync(join(elsewhere, dirname(page), link)), `${page} links to ${link}`);
    }
  }
});

test('the archive and the bundle carry the licences of Go and of each module', async () => {
  const notices = await run('tar', ['-xzOf', released('.tar.gz'), '--wildcards', '*/THIRD_PARTY_NOTICES.txt']);
  assert.equal(readFileSync(join(bundle, 'THIRD_PARTY_NOTICES.txt'), 'utf8').trim(), notices);
  const module = 'github.com/golang-jwt/jwt/v5';
  const jwt = await run('go', ['list', '-m', '-f', '{{.Dir}}', module], { cwd: project.folder });
  for (const file of [join(go.GOROOT, 'LICENSE'), join(go.GOROOT, 'PATENTS'), join(jwt, 'LICENSE')]) {
    assert(notices.includes(readFileSync(file, 'utf8').trim()), `${file} is missing`);
  }
});

test('another folder, time zone and Go set-up, with uncommitted changes, give the same bytes', async () => {
  const clone = await cloneOfProject();
  appendFileSync(join(clone, 'README.md'), 'Not committed.\n');
  const env = { TZ: 'Asia/Tokyo', GOFLAGS: '-tags=nodemo', GOAMD64: 'v3', GOOS: 'plan9' };
  const sums = await release(clone, ['new/folder/', target.toUpperCase(), target], { env });
  assert.equal(`${sums}\n`, readFileSync(join(out, 'SHA256SUMS'), 'utf8'));
});

test('mcpb validates the bundle', async () => {
  assert.match(await run('mcpb', ['validate', join(bundle, 'manifest.json')]), /validation passes/);
});

test('the bundle runs the demo', async () => {
  assert.match(textOf(await askBundle({ demo: true }, search)), /satellite scheduling/);
});

test('the bundle calls the given LFX with the given token, or with none', async () => {
  const lfx = await startFakeLFX();
  assert.match(textOf(await askBundle({ lfx_api_url: lfx.url, lfx_token: 'a-token' }, search)), /Orbit 0/);
  assert.equal(lfx.lastAuthorization, 'Bearer a-token');
  assert.match(textOf(await askBundle({ lfx_api_url: lfx.url }, search)), /Orbit 0/);
  assert.equal(lfx.lastAuthorization, undefined);
});

test('the bundle takes a token command, even from a client that drops env', async () => {
  const lfx = await startFakeLFX();
  const lfx_token_command = `"${process.execPath}" -p "'from-the-command'"`;
  for (const passesEnv of [true, false]) {
    assert.match(textOf(await askBundle({ lfx_api_url: lfx.url, lfx_token_command }, search, passesEnv)), /Orbit 0/);
    assert.equal(lfx.lastAuthorization, 'Bearer from-the-command');
  }
});

test('the bundle can be made read-only', async () => {
  const list = `${rpcBody('tools/list')}\n`;
  assert.match(JSON.stringify(await askBundle({ demo: true }, list)), /"name":"create_/);
  assert.doesNotMatch(JSON.stringify(await askBundle({ demo: true, read_only: true }, list)), /"name":"create_/);
});

test('the bundle with no settings says what is missing', async () => {
  assert.match(JSON.stringify(await askBundle({}, search)), /lfx_api_url/i);
});

const refusals: Record<string, { args: string[]; says: RegExp }> = {
  'no folder': { args: [], says: /name the output folder/ },
  'a target in place of the folder': { args: ['linux/amd64'], says: /name the output folder first/ },
  'an unknown target after a good one': { args: ['dist', target, 'linux/386'], says: /"linux\/386" is not a target/ },
  'an unknown option': { args: ['--all'], says: /no option --all/ },
  'a file as the folder': { args: ['notes.txt'], says: /is a file/ },
  'a folder under a file': { args: ['notes.txt/dist'], says: /cannot create notes.txt\/dist/ },
  'a folder in use': { args: ['.'], says: /is not empty/ },
};

for (const [name, { args, says }] of Object.entries(refusals)) {
  test(`${name} is refused, and nothing is written`, async () => {
    const cwd = scratchDirectory();
    writeFileSync(join(cwd, 'notes.txt'), 'Kept.');
    await assert.rejects(release(project.folder, args, { cwd }), { code: 1, stderr: says });
    assert.deepEqual(readdirSync(cwd), ['notes.txt']);
  });
}

test('a tag that is not the version in the source is refused', async () => {
  const clone = await cloneOfProject();
  await git(clone, 'tag', 'v99.0.0');
  await assert.rejects(release(clone, ['dist', target]), { stderr: /the tag is v99.0.0 but main_version.go says/ });
});

// The commands of the README and of each guide do what the page says.
import assert from 'node:assert/strict';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { after, before, test } from 'node:test';
import { type Checkout, copyOfProject, go, projectRoot } from '../support/checkout.ts';
import { startFakeLFX } from '../support/fake-lfx.ts';
import { startFakeProvider } from '../support/fake-provider.ts';
import { cleanUp, scratchDirectory } from '../support/lifetime.ts';
import { rpcBody, searchOrbit } from '../support/rpc.ts';
import { binary, nodemoBinary, registration, settings } from '../support/server.ts';
import { commandsOf, Reader } from './reader.ts';

const realLFX = 'https://lfx-api.v2.cluster.lfx.dev/';
const realApp = 'https://app.lfx.dev';
const publicURL = 'http://127.0.0.1:8080/mcp';

let project: Checkout;

before(async () => {
  project = await copyOfProject();
});
after(cleanUp);

/** Has stand-ins for the LF's command line, and for an assistant that makes one search when a server is added. */
function newMember(): Reader {
  const reader = new Reader();
  reader.standIn('lfx', `case "$*" in
    "auth login") echo the-members-token >"$0.token" ;;
    "auth token") cat "$0.token" ;;
    *) exit 2 ;;
  esac`);
  reader.standIn('claude', `until [[ $1 == -- ]]; do shift; done
    echo "the assistant got: $("\${@:2}" <<<'${rpcBody('tools/call', searchOrbit)}')"`);
  return reader;
}

/** Has the demo print to a terminal, as it does for a reader. */
function onTerminal(commands: string): string {
  return commands.replace(/^go run \. -demo .*$/m, (line) => `script -qec '${line}' /dev/null`);
}

test('the README shows the demo, and puts LFX in an assistant', async () => {
  const lfx = await startFakeLFX();
  const commands = commandsOf('README.md', { REPOSITORY_URL: project.folder, [realLFX]: lfx.url, [realApp]: lfx.url });
  const output = await newMember().paste(onTerminal(commands), scratchDirectory());
  const shown = readFileSync(join(projectRoot, 'README.md'), 'utf8').match(/^```text\n(.*?)^```/ms)?.[1] ?? '';
  assert.match(shown, /Voting seats present/);
  for (const line of shown.split('\n')) { // The demo's dates follow today's, so only each line's label is compared.
    const [label] = line.split(/ {2}|:/);
    assert(output.includes(label), `the README shows "${label}", but the command prints:\n${output}`);
  }
  assert.match(output, /the assistant got: .*Orbit 0/);
  assert.equal(lfx.lastAuthorization, 'Bearer the-members-token');
});

test('a member gets LFX into their assistant', async () => {
  const lfx = await startFakeLFX();
  const commands = commandsOf('docs/start.md', { [realLFX]: lfx.url, [realApp]: lfx.url }, '# The demo, over stdio');
  const output = await newMember().paste(commands, project.folder);
  assert.match(output, /"name": "Orbit 0"[^]*the assistant got: .*Orbit 0/);
  assert.equal(lfx.lastAuthorization, 'Bearer the-members-token');
});

test('every example of using the tools works on the demo', async () => {
  const reader = new Reader();
  reader.install('lfx-mcp', binary);
  const output = await reader.paste(commandsOf('docs/using.md'), scratchDirectory());
  for (const expected of [/Charter/, /Vice Chair/, /duration to 45\. LFX mails everyone invited/, /Thursday/]) assert.match(output, expected);
});

test('the line for Claude Code is the same wherever it appears', () => {
  const lineIn = (page: string) => readFileSync(join(projectRoot, page), 'utf8').match(/^claude mcp add .*\\\n.*$/m)?.[0];
  assert(lineIn('README.md'));
  assert.equal(lineIn('docs/start.md'), lineIn('README.md'));
});

test("an operator's first settings pass -check, with a person's token too", async () => {
  const [provider, lfx] = await Promise.all([startFakeProvider(), startFakeLFX()]);
  const reader = new Reader();
  reader.install('lfx-mcp', nodemoBinary);
  const folder = scratchDirectory();
  writeFileSync(join(folder, 'client-secret'), `${registration.client_secret}\n`);
  writeFileSync(join(folder, 'token.txt'), `${provider.token(publicURL, 'morgan')}\n`);
  const output = await reader.paste(commandsOf('docs/deploy.md', {
    'https://mcp.example/mcp': publicURL,
    'https://login.example/': provider.issuer,
    'https://lfx.example/': lfx.url,
  }), folder);
  assert.doesNotMatch(output, /^FAIL/m);
  assert.equal(lfx.lastAuthorization, 'Bearer lfx-token-of-morgan');
});

test("a canary starts with the hosted server's variables, and answers as the caller", async () => {
  const [provider, lfx] = await Promise.all([startFakeProvider(), startFakeLFX()]);
  const reader = new Reader();
  reader.install('lfx-mcp', nodemoBinary);
  const env = { ...settings(publicURL, provider.issuer, lfx.url), LFXMCP_MODE: 'http', TOKEN: provider.token(publicURL, 'morgan') };
  assert.match(await reader.paste(commandsOf('docs/migrating.md'), scratchDirectory(), env), /Orbit 0/);
  assert.equal(lfx.lastAuthorization, 'Bearer lfx-token-of-morgan');
});

test('an auditor lists the files, checks the lists, and rebuilds the binary', async () => {
  const commands = commandsOf('docs/security.md', { 'linux/amd64': `${go.GOHOSTOS}/${go.GOHOSTARCH}` });
  const output = await new Reader().paste(commands, project.folder);
  assert.match(output, /^tokens\.go$/m);
  assert.doesNotMatch(output, /^auth_issuer\.go$/m);
  for (const name of ['SecurityPageListsTheFiles', 'OnlyListedFunctions', 'Layers']) assert.match(output, RegExp(`PASS: Test${name}`));
  assert.match(output, /^[0-9a-f]{64} {2}lfx-mcp_.*\.tar\.gz$/m);
  assert.match(output, RegExp(`\\+${project.commit}`));
});

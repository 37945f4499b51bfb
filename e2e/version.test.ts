// What version() says after each way of building. To be quick, main_version.go is built with a main of its own.
import assert from 'node:assert/strict';
import { appendFileSync, cpSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterEach, beforeEach, test } from 'node:test';
import { commitAll, git, projectRoot, run } from './support/checkout.ts';
import { cleanUp, scratchDirectory } from './support/lifetime.ts';

const source = readFileSync(join(projectRoot, 'main_version.go'), 'utf8');
const version = source.match(/sourceVersion = "(v\d+\.\d+\.\d+\S*)"/)?.[1] ?? assert.fail('no sourceVersion');

let clone: string;
let commit: string;

function writeProgram(folder: string): void {
  for (const name of ['main_version.go', '.gitattributes']) cpSync(join(projectRoot, name), join(folder, name));
  writeFileSync(join(folder, 'go.mod'), 'module lfx-mcp\n\ngo 1.26\n');
  writeFileSync(join(folder, 'main.go'), 'package main\n\nimport "fmt"\n\nfunc main() { fmt.Println(version()) }\n');
}

async function versionBuiltIn(folder: string, ...flags: string[]): Promise<string> {
  const program = join(scratchDirectory(), 'lfx-mcp');
  await run('go', ['build', ...flags, '-o', program, '.'], { cwd: folder });
  return run(program, []);
}

/** A repository of something else, with the given file. */
async function anotherRepository(name: string, content: string): Promise<string> {
  const folder = scratchDirectory();
  writeFileSync(join(folder, name), content);
  await commitAll(folder);
  return folder;
}

beforeEach(async () => {
  clone = scratchDirectory();
  writeProgram(clone);
  commit = await commitAll(clone);
});
afterEach(cleanUp);

test('go build in a clone gives the commit, and says when there were changes', async () => {
  assert.equal(await versionBuiltIn(clone), `${version}+${commit}`);
  appendFileSync(join(clone, 'main.go'), '// Changed.\n');
  assert.equal(await versionBuiltIn(clone), `${version}+${commit}.dirty`);
});

test('go install gives the commit', async () => {
  const GOBIN = scratchDirectory();
  await run('go', ['install', '.'], { cwd: clone, env: { GOBIN } });
  assert.equal(await run(join(GOBIN, 'lfx-mcp'), []), `${version}+${commit}`);
});

test('go run gives the version, and the commit if asked to record it', async () => {
  assert.equal(await run('go', ['run', '.'], { cwd: clone }), version);
  assert.equal(await run('go', ['run', '-buildvcs=true', '.'], { cwd: clone }), `${version}+${commit}`);
});

test('an export by git archive gives its own commit, even inside another repository', async () => {
  const folder = await anotherRepository('notes.txt', 'Notes.');
  await git(clone, 'archive', `--output=${folder}/source.tar`, 'HEAD');
  await run('tar', ['-xf', 'source.tar'], { cwd: folder });
  assert.equal(await versionBuiltIn(folder), `${version}+${commit}`);
});

for (const [name, content] of Object.entries({ 'notes.txt': 'Notes.', 'go.mod': 'module other\n' })) {
  test(`a copy inside a repository with a ${name} does not give the commit of that repository`, async () => {
    const copy = join(await anotherRepository(name, content), 'copy');
    writeProgram(copy);
    assert.equal(await versionBuiltIn(copy, '-trimpath'), version);
  });
}

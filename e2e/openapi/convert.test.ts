// The command that the server advises for a description that it cannot read is run just as it is printed.
import assert from 'node:assert/strict';
import { execSync, spawnSync } from 'node:child_process';
import { cpSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterEach, test } from 'node:test';
import { cleanUp, scratchDirectory } from '../support/lifetime.ts';
import { binary } from '../support/server.ts';
import type { Schema } from './arguments.ts';

afterEach(cleanUp);

/** Starts the server on stdio with that description, and asks for its tools. */
function listTools(openapi: string): { stdout: string; stderr: string } {
  const policy = join(scratchDirectory(), 'policy.json');
  const service = { name: 'x', openapi, url: 'https://depot.example', audience: 'x', tokens: 'exchange', operations: ['*'] };
  writeFileSync(policy, JSON.stringify({ version: 1, services: [service] }));
  const input = '{"jsonrpc":"2.0","id":1,"method":"tools/list"}\n';
  return spawnSync(binary, [`-policy=${policy}`], { input, env: {}, encoding: 'utf8' });
}

const inSeveralFiles = {
  openapi: '3.0.3',
  info: { title: 'A fictional depot', version: '1' },
  paths: {
    '/crates': {
      delete: { $ref: 'openapi-drop.yaml' },
      post: { operationId: 'add', requestBody: { content: { 'application/json': { schema: { $ref: 'crate.yaml' } } } } },
    },
  },
};

for (const name of ['openapi.yaml', 'swagger.yaml', 'several.json']) {
  test(`the advised command turns ${name} into a description whose operations are all tools`, () => {
    const directory = join(scratchDirectory(), "Kim's depot");
    cpSync(join(import.meta.dirname, 'depot'), directory, { recursive: true });
    writeFileSync(join(directory, 'several.json'), JSON.stringify(inSeveralFiles));

    const refusal = listTools(join(directory, name));
    assert.doesNotMatch(refusal.stdout, /"x_/);
    const messages = refusal.stderr.split('\n').map((line) => (line.startsWith('{') ? JSON.parse(line).msg : line));
    const command = messages.join('\n').match(/npx .*/)?.[0] ?? assert.fail(`no command is given: ${refusal.stderr}`);
    // There is no network, so npx fails unless the version that it is asked for is the one installed here.
    const env = { ...process.env, REDOCLY_TELEMETRY: 'off', REDOCLY_SUPPRESS_UPDATE_NOTICE: 'true' };
    execSync(command, { cwd: import.meta.dirname, env, stdio: 'pipe' });

    const written = readdirSync(directory).find((file) => file.endsWith('.bundled.json')) ?? assert.fail('no file was written');
    const tools: { name: string; inputSchema: Schema }[] = JSON.parse(listTools(join(directory, written)).stdout).result.tools;
    const schemaOf = (tool: string): Schema | undefined => tools.find(({ name }) => name === tool)?.inputSchema;
    assert.deepEqual(schemaOf('x_drop')?.required, ['label']);
    assert.deepEqual(Object.keys(schemaOf('x_add')?.properties ?? {}), ['label', 'inner']);
  });
}

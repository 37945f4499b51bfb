// The official conformance suite against the demo. The suite cannot sign in, so a relay adds a token.
import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { globSync, readFileSync } from 'node:fs';
import { after, test } from 'node:test';
import { cleanUp, scratchDirectory } from './support/lifetime.ts';
import { startRelay } from './support/relay.ts';
import { startDemo } from './support/server.ts';

const inBoth = ['tools-list', 'resources-list', 'prompts-list', 'dns-rebinding-protection'];
const scenarios = {
  '2025-11-25': ['server-initialize', 'ping', 'logging-set-level', ...inBoth],
  '2026-07-28': ['server-stateless', 'sep-2164-resource-not-found', 'caching', 'http-header-validation', ...inBoth],
};

// Not tested: each of these checks calls a fixture tool that only the suite's own server has.
const notTested: Record<string, string[]> = {
  'server-stateless': [
    'sep-2575-server-rejects-undeclared-capability', // test_missing_capability
    'sep-2575-missing-capability-http-400', // test_missing_capability
    'sep-2575-http-server-no-independent-requests-on-stream', // test_streaming_elicitation
    'sep-2575-server-no-log-without-loglevel', // test_logging_tool
  ],
};

interface Check {
  id: string;
  status: 'SUCCESS' | 'FAILURE' | 'WARNING' | 'SKIPPED' | 'INFO';
  details?: { untestable?: boolean };
}

after(cleanUp);
const demo = await startDemo();
const relay = await startRelay(demo.origin, demo.tokens.staff);

async function runScenario(scenario: string, revision: string): Promise<Check[]> {
  const results = scratchDirectory();
  const args = ['server', '--url', `${relay}/mcp`, '--scenario', scenario, '--spec-version', revision, '--output-dir', results];
  await once(spawn('conformance', args, { stdio: ['ignore', 'ignore', 'inherit'] }), 'close');
  return globSync(`${results}/*/checks.json`).flatMap((path) => JSON.parse(readFileSync(path, 'utf8')));
}

for (const [revision, names] of Object.entries(scenarios)) {
  for (const scenario of names) {
    test(`conformance: ${scenario} at ${revision}`, async (t) => {
      const checks = await runScenario(scenario, revision);
      const withStatus = (...statuses: Check['status'][]) => checks.filter(({ status }) => statuses.includes(status));
      const untestable = checks.filter(({ details }) => details?.untestable);

      assert.deepEqual(withStatus('FAILURE', 'WARNING').filter((check) => !untestable.includes(check)), []);
      assert.deepEqual(untestable.map(({ id }) => id), notTested[scenario] ?? []);
      assert.notEqual(withStatus('SUCCESS').length, 0);
      t.diagnostic(`${withStatus('SUCCESS').length} passed, ${withStatus('SKIPPED').length} do not apply, ${untestable.length} not tested`);
    });
  }
}

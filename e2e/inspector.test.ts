// The Inspector's command line against the demo.
import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { afterEach, test } from 'node:test';
import { promisify } from 'node:util';
import { textOf } from './support/libraries.ts';
import { cleanUp, scratchDirectory } from './support/lifetime.ts';
import { binary, startDemo } from './support/server.ts';

afterEach(cleanUp);

const transports: Record<string, () => Promise<string[]>> = {
  stdio: async () => [binary, '-e', 'LFXMCP_DEMO=true'],
  HTTP: async () => {
    const { url, tokens } = await startDemo();
    return [url, '--header', `Authorization: Bearer ${tokens.staff}`];
  },
};

for (const [transport, demo] of Object.entries(transports)) {
  for (const era of ['legacy', 'modern']) {
    test(`the Inspector over ${transport} lists portable schemas and calls a tool (${era})`, async () => {
      const common = ['--cli', ...(await demo()), '--protocol-era', era];
      const env = { PATH: process.env.PATH, HOME: scratchDirectory() };
      const inspect = async (args: string) => JSON.parse((await promisify(execFile)('mcp-inspector', [...common, ...args.split(' ')], { env })).stdout);

      const { tools } = await inspect('--method tools/list --strict');
      assert(tools.some(({ name }: { name: string }) => name === 'search_projects'));
      assert.match(textOf(await inspect('--method tools/call --tool-name search_projects --tool-arg name=orbit')), /satellite scheduling/);
    });
  }
}

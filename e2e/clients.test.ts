// The official client libraries against the demo, over both transports.
import assert from 'node:assert/strict';
import { afterEach, test } from 'node:test';
import { LOG_LEVEL_META_KEY, type Client, type ElicitResult } from '@modelcontextprotocol/client';
import { connectV2, libraries, pinned, textOf, type Target } from './support/libraries.ts';
import { cleanUp, until } from './support/lifetime.ts';
import { searchOrbit } from './support/rpc.ts';
import { startDemo } from './support/server.ts';

afterEach(cleanUp);

const transports: Record<string, (...args: string[]) => Promise<Target>> = {
  stdio: async (...args) => ({ args: ['-demo', ...args] }),
  HTTP: async (...args) => {
    const { url, tokens } = await startDemo(...args);
    return { url, token: tokens.manager };
  },
};

const member = { committee_uid: '20000000-0000-4000-8000-000000000001', member_uid: '30000000-0000-4000-8000-000000000001' };
const getMember = { name: 'get_committee_member', arguments: member };
const deleteMember = { name: 'delete_committee_member', arguments: member };

function collectLogs(client: Client): string[] {
  const logs: string[] = [];
  client.setNotificationHandler('notifications/message', ({ params }) => void logs.push(`${params.level}: ${params.data}`));
  return logs;
}

for (const [transport, demo] of Object.entries(transports)) {
  for (const library of libraries) {
    test(`${library.name} over ${transport} uses a tool, a resource, a prompt and completion`, async () => {
      const client = await library.connect(await demo());
      assert.equal(client.getServerVersion()?.name, 'lfx-mcp');

      assert((await client.listTools()).tools.some(({ name }) => name === 'search_projects'));
      assert.match(textOf(await client.callTool(searchOrbit)), /satellite scheduling/);

      assert((await client.listResources()).resources.some(({ uri }) => uri === 'lfx://projects'));
      assert((await client.listResourceTemplates()).resourceTemplates.some(({ uriTemplate }) => uriTemplate === 'lfx://projects/{uid}'));
      const [project] = (await client.readResource({ uri: 'lfx://projects/orbit' })).contents;
      assert.match('text' in project ? project.text : '', /satellite scheduling/);

      assert((await client.listPrompts()).prompts.some(({ name }) => name === 'project_overview'));
      const [{ content }] = (await client.getPrompt({ name: 'project_overview', arguments: { project: 'orbit' } })).messages;
      assert.match(content.type === 'text' ? content.text : '', /get_project.*orbit/s);

      const { completion } = await client.complete({ ref: { type: 'ref/prompt', name: 'project_overview' }, argument: { name: 'project', value: 'tide' } });
      assert.deepEqual(completion.values, ['tidepool']);
    });
  }

  test(`confirm_writes over ${transport} deletes only after the person accepts`, async () => {
    const client = await connectV2(await demo('-confirm_writes'), { ...pinned, capabilities: { elicitation: { form: {} } } });
    const { email } = JSON.parse(textOf(await client.callTool(getMember)));
    const answers: ElicitResult[] = [{ action: 'decline' }, { action: 'accept', content: { confirm: true } }];
    const questions: string[] = [];
    client.setRequestHandler('elicitation/create', ({ params }) => answers[questions.push(params.message) - 1]);

    await assert.rejects(client.callTool(deleteMember).then(textOf), /did not confirm/);
    assert(textOf(await client.callTool(getMember)).includes(email));

    textOf(await client.callTool(deleteMember));
    await assert.rejects(client.callTool(getMember).then(textOf), /404/);
    assert.deepEqual(questions.map((question) => question.includes(email)), [true, true]);
  });

  test(`confirm_writes over ${transport} refuses a client that cannot ask`, async () => {
    for (const options of [{}, pinned]) {
      const client = await connectV2(await demo('-confirm_writes'), options);
      await assert.rejects(client.callTool(deleteMember).then(textOf), /your client cannot ask/);
      assert(textOf(await client.callTool(getMember)).includes(member.member_uid));
    }
  });

  test(`logs over ${transport} follow logging/setLevel`, async () => {
    const client = await connectV2(await demo());
    const logs = collectLogs(client);
    await client.callTool(getMember);
    await client.setLoggingLevel('info');
    await client.callTool(searchOrbit);
    await until('a log notification', () => logs.length > 0);
    assert.deepEqual(logs, ['info: search_projects ended: ok']);
  });

  test(`logs over ${transport} follow each request's level at 2026-07-28`, async () => {
    const client = await connectV2(await demo(), pinned);
    assert.equal(client.getNegotiatedProtocolVersion(), '2026-07-28');
    const logs = collectLogs(client);
    await client.callTool(getMember);
    await client.callTool({ ...searchOrbit, _meta: { [LOG_LEVEL_META_KEY]: 'debug' } });
    await until('two log notifications', () => logs.length > 1);
    assert.match(logs.join('\n'), /^debug: .* answered 200\ninfo: search_projects ended: ok$/);
  });
}

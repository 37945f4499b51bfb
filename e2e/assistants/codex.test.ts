// Codex, against a scripted Responses API. Its model reaches tools by writing JavaScript.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { listen, sendJSON } from '../support/http.ts';
import { connectV2, textOf } from '../support/libraries.ts';
import { withoutPrefix, type Script, type StreamEvent } from './support/model.ts';
import {
  assertLargest, assertSameAsDirect, fullPage, startDemo, testAssistant, Trial, url, type Assistant,
} from './support/suite.ts';

interface Request {
  input: { type: string; call_id?: string; output?: string | { text?: string }[] }[];
}

const prefix = 'mcp__lfx__';

function outputOf(request: Request, id: string): string | undefined {
  const output = request.input.find((item) => item.type === 'custom_tool_call_output' && item.call_id === id)?.output;
  return Array.isArray(output) ? output.map((part) => part.text).join('\n') : output;
}

function respond(item: object): StreamEvent[] {
  const response = { id: `resp_${crypto.randomUUID()}` };
  return [
    { type: 'response.created', response },
    { type: 'response.output_item.done', item },
    { type: 'response.completed', response },
  ];
}

function execute(id: string, code: string): StreamEvent[] {
  return respond({ type: 'custom_tool_call', call_id: id, name: 'exec', input: code });
}

const script: Script<Request> = {
  path: '/v1/responses',
  answer(request, call, seen) {
    const listing = outputOf(request, 'list');
    if (listing === undefined) return execute('list', 'text(ALL_TOOLS.map((tool) => tool.name).join("\\n"))');
    seen.tools = withoutPrefix(prefix, listing.split('\n'));

    // Printing the whole result is the shortest thing to write, and takes the most room: its text is escaped again.
    const printed = outputOf(request, 'call');
    if (printed === undefined) {
      return execute('call', `text(await tools.${prefix}${call.name}(${JSON.stringify(call.arguments)}))`);
    }
    seen.result = printed.replace(/\\(["\\])/g, '$1');
    return respond({ type: 'message', role: 'assistant', content: [{ type: 'output_text', text: 'Done.' }] });
  },
};

const codex: Assistant<Request> = {
  heading: 'Codex',
  script,
  configure(user, modelURL) {
    const config = [
      'model_provider = "script"',
      'mcp_oauth_credentials_store = "file"',
      // It would spend seconds trying to reach its maker for these.
      'features.plugins = false',
      'analytics.enabled = false',
      '[model_providers.script]',
      'name = "script"',
      `base_url = "${modelURL}/v1"`,
      'wire_api = "responses"',
    ];
    user.writeFile('.codex/config.toml', config.join('\n'));
  },
  command: 'codex exec --skip-git-repo-check go',
};

testAssistant(codex);

test('Codex gets a largest page whole when it is dense with quotes', async () => {
  const keywords = Array.from({ length: 80 }, (_, n) => `k${n}`);
  const lfxURL = await listen((request, response) => {
    const length = Number(request.url?.match(/page_size=(\d+)/)?.[1]);
    const resources = Array.from({ length }, (_, n) => ({ type: 'project', id: `project:${n}`, data: { keywords } }));
    sendJSON(response, 200, { resources, page_token: 'next' });
  });
  const trial = await Trial.start(codex, fullPage);
  trial.user.env.LFX_URL = lfxURL;
  trial.user.installCommand('lfx', 'echo a-token');
  await trial.paste('LFX, over stdio');

  const direct = { args: [`-lfx_api_url=${lfxURL}`, '-lfx_token=a-token'] };
  assertLargest(await assertSameAsDirect(await trial.converse(), direct));
});

test('Codex can be asked to confirm a delete over HTTP only once its feature is on', async () => {
  const token = await startDemo('-confirm_writes');
  const client = await connectV2({ url, token });
  const search = { name: 'search_committees', arguments: { name: 'Newsletter' } };
  const before = textOf(await client.callTool(search));
  const { uid } = JSON.parse(before).resources[0].data;

  const trial = await Trial.start(codex, { name: 'delete_committee', arguments: { uid } });
  trial.user.env.TOKEN = token;
  await trial.paste('Over HTTP, with a token');
  // Otherwise Codex, with nobody to ask, would itself hold the call back.
  await trial.user.run(`echo 'default_tools_approval_mode = "approve"' >> ~/.codex/config.toml`);
  assert.match((await trial.converse()).result, /client cannot ask/);

  await trial.paste('For confirm_writes over HTTP');
  assert.match((await trial.converse()).result, /sent back no confirmation/);
  assert.equal(textOf(await client.callTool(search)), before);
});

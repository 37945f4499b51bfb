// Claude Code, against a scripted Messages API.
import { withoutPrefix, type Script, type StreamEvent } from './support/model.ts';
import { testAssistant } from './support/suite.ts';

interface Block {
  type: string;
  text?: string;
  tool_use_id?: string;
  content?: string | Block[];
}

interface Request {
  messages: { content: string | Block[] }[];
  tools?: { name: string }[];
}

const prefix = 'mcp__lfx__';
const namesPerSearch = 50; // One search loads at most 64 tools.

function blocks(content: string | Block[] = []): Block[] {
  return typeof content === 'string' ? [{ type: 'text', text: content }] : content;
}

function textOf(content: Block[]): string {
  return content.map((block) => block.text ?? '').join('\n');
}

function message(block: object, delta: object, stopReason: string): StreamEvent[] {
  const usage = { input_tokens: 1, output_tokens: 1 };
  const id = `msg_${crypto.randomUUID()}`;
  return [
    { type: 'message_start', message: { id, type: 'message', role: 'assistant', model: 'script', content: [], usage } },
    { type: 'content_block_start', index: 0, content_block: block },
    { type: 'content_block_delta', index: 0, delta },
    { type: 'content_block_stop', index: 0 },
    { type: 'message_delta', delta: { stop_reason: stopReason }, usage },
    { type: 'message_stop' },
  ];
}

function useTool(id: string, name: string, input: object): StreamEvent[] {
  const delta = { type: 'input_json_delta', partial_json: JSON.stringify(input) };
  return message({ type: 'tool_use', id, name, input: {} }, delta, 'tool_use');
}

const script: Script<Request> = {
  path: '/v1/messages',
  answer(request, call, seen) {
    const content = request.messages.flatMap((message) => blocks(message.content));
    const resultOf = (id: string): Block | undefined => content.find((block) => block.tool_use_id === id);

    // At first the model is told only the tools' names, and must load their definitions.
    const names = textOf(content).split('\n').filter((line) => line.startsWith(prefix));
    for (let start = 0; start < names.length; start += namesPerSearch) {
      const query = `select:${names.slice(start, start + namesPerSearch).join(',')}`;
      if (!resultOf(`load${start}`)) return useTool(`load${start}`, 'ToolSearch', { query });
    }
    const result = resultOf('call');
    if (!result) {
      seen.tools = withoutPrefix(prefix, (request.tools ?? []).map((tool) => tool.name));
      return useTool('call', prefix + call.name, call.arguments);
    }
    seen.result = textOf(blocks(result.content));
    return message({ type: 'text', text: '' }, { type: 'text_delta', text: 'Done.' }, 'end_turn');
  },
};

testAssistant({
  heading: 'Claude Code',
  script,
  configure(user, modelURL) {
    user.env.ANTHROPIC_BASE_URL = modelURL;
    user.env.ANTHROPIC_API_KEY = 'dummy';
    user.env.CLAUDE_CODE_DISABLE_NONESSENTIAL_TRAFFIC = '1';
  },
  command: 'claude -p go --allowedTools mcp__lfx',
});

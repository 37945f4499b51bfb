// Gemini CLI, against a scripted Gemini API.
import { withoutPrefix, type Script, type StreamEvent } from './support/model.ts';
import { testAssistant } from './support/suite.ts';

interface Request {
  contents: { parts: { functionResponse?: { response: { output?: string; error?: string } } }[] }[];
  tools?: { functionDeclarations?: { name: string }[] }[];
}

const prefix = 'mcp_lfx_';

function respond(part: object): StreamEvent[] {
  return [{ candidates: [{ content: { role: 'model', parts: [part] }, finishReason: 'STOP' }] }];
}

const script: Script<Request> = {
  path: ':streamGenerateContent',
  answer(request, call, seen) {
    const parts = request.contents.flatMap((content) => content.parts);
    const result = parts.find((part) => part.functionResponse)?.functionResponse?.response;
    if (!result) {
      const declarations = (request.tools ?? []).flatMap((tool) => tool.functionDeclarations ?? []);
      seen.tools = withoutPrefix(prefix, declarations.map((declaration) => declaration.name));
      // Gemini CLI adds this argument to every tool's schema, and passes it on to the server.
      const args = { ...call.arguments, wait_for_previous: true };
      return respond({ functionCall: { name: prefix + call.name, args } });
    }
    seen.result = result.output ?? result.error;
    return respond({ text: 'Done.' });
  },
};

testAssistant({
  heading: 'Gemini CLI',
  script,
  configure(user, modelURL) {
    user.env.GOOGLE_GEMINI_BASE_URL = modelURL;
    user.env.GEMINI_API_KEY = 'dummy';
    user.env.GEMINI_CLI_TRUST_WORKSPACE = 'true';
    user.env.GEMINI_CLI_NO_RELAUNCH = 'true'; // It would start a second time, only to have a larger heap.
    const settings = {
      security: { auth: { selectedType: 'gemini-api-key' } },
      privacy: { usageStatisticsEnabled: false },
    };
    user.writeFile('.gemini/settings.json', JSON.stringify(settings));
  },
  command: 'gemini -m gemini-2.5-pro --yolo -p go',
  async finishSignIn(terminal) {
    await terminal.untilShown('Type your message');
    terminal.type('/mc');
    await terminal.untilShown('Manage configured'); // The suggestion shows that the commands have loaded.
    terminal.type('p auth lfx');
    await terminal.untilShown('/mcp auth lfx');
    // Enter takes the suggestion, sends the command and answers its question. One that comes too early is lost.
    const pressing = setInterval(() => terminal.type('\r'), 300);
    await terminal.untilShown('Successfully authenticated and reloaded').finally(() => clearInterval(pressing));
    await terminal.stop();
  },
});

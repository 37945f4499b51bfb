// What must hold for every assistant, with each of its set-ups in docs/start.md.
import assert from 'node:assert/strict';
import { afterEach, test } from 'node:test';
import { Daemon, type Environment } from '../../support/daemon.ts';
import { startFakeLFX } from '../../support/fake-lfx.ts';
import { startFakeProvider } from '../../support/fake-provider.ts';
import { connectV2, textOf, type Target } from '../../support/libraries.ts';
import { cleanUp, until } from '../../support/lifetime.ts';
import { binary, settings } from '../../support/server.ts';
import { startModel, type Script, type Seen, type ToolCall } from './model.ts';
import { setUpsUnder } from './page.ts';
import { User, type Job } from './user.ts';

export interface Assistant<Request> {
  /** Its section of docs/start.md. */
  heading: string;
  script: Script<Request>;
  /** Points it at the scripted model. This says nothing of the server: only the page's lines do. */
  configure(user: User, modelURL: string): void;
  /** Holds one conversation, with nobody at the keyboard. */
  command: string;
  /** Takes over the keyboard, if the lines for signing in do not end by themselves. */
  finishSignIn?(terminal: Job): Promise<void>;
}

const origin = 'http://127.0.0.1:8080';
export const url = `${origin}/mcp`;
export const fullPage = { name: 'search_projects', arguments: { page_size: 100 } };

afterEach(cleanUp);

async function startOnPagePort(args: string[], env: Environment = {}): Promise<Daemon> {
  const daemon = new Daemon(binary, ['-mode=http', ...args], env);
  await daemon.untilServing(origin);
  return daemon;
}

/** Starts the demo at the page's URL, and returns the token of its staff. */
export async function startDemo(...args: string[]): Promise<string> {
  const daemon = await startOnPagePort(['-demo', ...args]);
  return until('the staff token', () => daemon.output.match(/\nSTAFF=(\S+)\n/)?.[1]);
}

/** A new user of an assistant, whose model will make one call. */
export class Trial<Request> {
  readonly user = new User();
  readonly #assistant: Assistant<Request>;
  readonly #seen: Seen = {};

  private constructor(assistant: Assistant<Request>) {
    this.#assistant = assistant;
  }

  static async start<Request>(assistant: Assistant<Request>, call: ToolCall): Promise<Trial<Request>> {
    const trial = new Trial(assistant);
    assistant.configure(trial.user, await startModel(assistant.script, call, trial.#seen));
    return trial;
  }

  lines(comment: string): string {
    const { heading } = this.#assistant;
    return setUpsUnder(heading).get(comment) ?? assert.fail(`docs/start.md lacks "# ${comment}" under ${heading}`);
  }

  async paste(comment: string): Promise<void> {
    await this.user.run(this.lines(comment));
  }

  async converse(): Promise<Required<Seen>> {
    const output = await this.user.run(this.#assistant.command);
    const { tools, result } = this.#seen;
    assert.ok(tools?.length, `the model saw none of the server's tools:\n${output}`);
    assert.ok(result, `the model got no result:\n${output}`);
    return { tools, result };
  }
}

/** Compares what reached the model with what a client library gets from the server, and returns that page. */
export async function assertSameAsDirect(seen: Required<Seen>, target: Target): Promise<string> {
  const client = await connectV2(target);
  const { tools } = await client.listTools();
  assert.deepEqual(seen.tools.toSorted(), tools.map((tool) => tool.name).toSorted());

  const page = textOf(await client.callTool(fullPage));
  const got = `${seen.result.length} characters, starting ${seen.result.slice(0, 600)}`;
  assert.ok(seen.result.includes(page), `the page has ${page.length} characters, but the model got ${got}`);
  return page;
}

/** The fake LFX has as many records as are asked for, so a shorter page is one that met result_limit. */
export function assertLargest(page: string): void {
  const { resources } = JSON.parse(page) as { resources: unknown[] };
  assert.ok(resources.length < fullPage.arguments.page_size, 'the page is too small to meet result_limit');
}

export function testAssistant<Request>(assistant: Assistant<Request>): void {
  const { heading } = assistant;

  test(`${heading} starts the demo over stdio, and sees every tool`, async () => {
    const trial = await Trial.start(assistant, fullPage);
    await trial.paste('The demo, over stdio');
    await assertSameAsDirect(await trial.converse(), { args: ['-demo'] });
  });

  test(`${heading} gets the LFX token from a command over stdio, and gets a largest page whole`, async (t) => {
    const lfx = await startFakeLFX();
    const trial = await Trial.start(assistant, fullPage);
    trial.user.env.LFX_URL = lfx.url;
    trial.user.installCommand('lfx', '[ "$*" = "auth token" ] && echo the-users-own-token');
    await trial.paste('LFX, over stdio');

    const seen = await trial.converse();
    assert.equal(lfx.lastAuthorization, 'Bearer the-users-own-token');
    const page = await assertSameAsDirect(seen, { args: [`-lfx_api_url=${lfx.url}`, '-lfx_token=another-token'] });
    assertLargest(page);
    t.diagnostic(`${seen.tools.length} tools, and a page of ${Buffer.byteLength(page)} bytes`);
  });

  test(`${heading} sends a token over HTTP, and gets a largest page whole`, async () => {
    const lfx = await startFakeLFX();
    const provider = await startFakeProvider();
    await startOnPagePort([], settings(url, provider.issuer, lfx.url));
    const token = provider.token(url, 'riley');
    const trial = await Trial.start(assistant, fullPage);
    trial.user.env.TOKEN = token;
    await trial.paste('Over HTTP, with a token');

    const seen = await trial.converse();
    assert.equal(lfx.lastAuthorization, 'Bearer lfx-token-of-riley');
    assertLargest(await assertSameAsDirect(seen, { url, token }));
  });

  test(`${heading} signs in from the URL alone, and sees every tool of that person`, async () => {
    const token = await startDemo();
    const trial = await Trial.start(assistant, fullPage);
    trial.user.env.BROWSER = 'xdg-open';
    const terminal = trial.user.startOnTerminal(trial.lines('Over HTTP, signing in'));
    await (assistant.finishSignIn?.(terminal) ?? terminal.finished());
    await assertSameAsDirect(await trial.converse(), { url, token });
  });
}

// Plays an assistant that shows pictures: it calls the demo's tools, and hands their results to the page in Chromium.
import assert from 'node:assert/strict';
import { join } from 'node:path';
import type { CallToolRequest, CallToolResult, Client } from '@modelcontextprotocol/client';
import {
  getToolUiResourceUri,
  RESOURCE_MIME_TYPE,
  type McpUiHostCapabilities,
  type McpUiHostContext,
} from '@modelcontextprotocol/ext-apps/app-bridge';
import type { Frame, Page } from 'playwright-core';
import { startBrowser } from '../support/browser.ts';
import { connectV2 } from '../support/libraries.ts';
import { startDemo, type Demo } from '../support/server.ts';
import type {} from './host.ts';

export type Call = CallToolRequest['params'];

export interface Setting {
  width?: number;
  /** What the page's clock says. It never says the real time, so no test depends on the day. */
  now?: string | number;
  context?: McpUiHostContext;
  capabilities?: McpUiHostCapabilities;
}

/** The policy that the specification requires of a host when a page declares none. */
const defaultPolicy =
  "default-src 'none'; script-src 'self' 'unsafe-inline'; style-src 'self' 'unsafe-inline'; " +
  "img-src 'self' data:; media-src 'self' data:; connect-src 'none'";

// No server is behind these two. The test answers for them inside the browser.
const hostURL = 'http://localhost/host';
const pageURL = 'http://localhost/page';

/** A day of the first working week to come that is clear of the holidays, in which the demo has no meetings. */
export function dayOfOrdinaryWeek(daysAfterMonday: number): string {
  const date = new Date();
  const isNearHolidays = () => date.getUTCMonth() === 11 && date.getUTCDate() > 5;
  do date.setUTCDate(date.getUTCDate() + 1);
  while (date.getUTCDay() !== 1 || isNearHolidays() || (date.getUTCMonth() === 0 && date.getUTCDate() === 1));
  date.setUTCDate(date.getUTCDate() + daysAfterMonday);
  return date.toISOString().slice(0, 10);
}

/** A call of the demo for each picture. */
export const calls = {
  calendar: {
    name: 'list_meeting_occurrences',
    arguments: {
      timezone: 'Europe/Paris',
      project_uid: 'Example Foundation',
      include_subprojects: true,
      date_from: dayOfOrdinaryWeek(0),
      date_to: dayOfOrdinaryWeek(6),
    },
  },
  attendance: { name: 'get_committee_attendance', arguments: { committee_uid: 'Example Foundation Governing Board' } },
  rsvps: { name: 'get_meeting_rsvps', arguments: { meeting_id: '91400000003' } },
  openVote: { name: 'get_vote', arguments: { uid: '90000000-0000-4000-8000-000000000001' } },
  closedVote: { name: 'get_vote', arguments: { uid: '90000000-0000-4000-8000-000000000002' } },
  seats: { name: 'get_org_committee_seats', arguments: { b2b_org_uid: '001000000000001AAA', include_seats: true } },
} satisfies Record<string, Call>;

export async function connectToDemo(person: keyof Demo['tokens'], ...args: string[]): Promise<Client> {
  const { url, tokens } = await startDemo(...args);
  return connectV2({ url, token: tokens[person] });
}

export class Assistant {
  readonly tab: Page;
  client: Client;
  /** What the page has asked for, and its errors and breaches of the policy, since it was loaded. */
  toolCalls: Call[] = [];
  openedLinks: string[] = [];
  errors: string[] = [];
  refusesLinks = false;
  ignoresCalls = false;

  private constructor(tab: Page, client: Client) {
    this.tab = tab;
    this.client = client;
  }

  static async start(): Promise<Assistant> {
    const [client, browser] = await Promise.all([connectToDemo('staff'), startBrowser()]);
    const { tools } = await client.listTools();
    const uri = getToolUiResourceUri(tools.find(({ name }) => name === calls.calendar.name) ?? {});
    const [content] = (await client.readResource({ uri: uri ?? assert.fail('the calendar names no page') })).contents;
    assert('text' in content && content.mimeType === RESOURCE_MIME_TYPE);

    const tab = await browser.newPage();
    const assistant = new Assistant(tab, client);
    const headers = { 'content-type': 'text/html', 'content-security-policy': defaultPolicy };
    await tab.route(pageURL, (route) => route.fulfill({ headers, body: content.text }));
    await tab.route(hostURL, (route) =>
      route.fulfill({ contentType: 'text/html', body: '<!doctype html><body style="margin: 0">' }),
    );
    await tab.exposeFunction('callTool', (call: Call) => {
      assistant.toolCalls.push(call);
      return assistant.ignoresCalls ? new Promise(() => {}) : assistant.client.callTool(call);
    });
    await tab.exposeFunction('openLink', (url: string) => {
      if (assistant.refusesLinks) throw new Error('refused');
      assistant.openedLinks.push(url);
    });
    tab.on('pageerror', (error) => assistant.errors.push(error.message));
    tab.on('console', (message) => message.type() === 'error' && assistant.errors.push(message.text()));
    await tab.goto(hostURL);
    await tab.addScriptTag({ path: join(import.meta.dirname, '../out/host.js') });
    return assistant;
  }

  get frame(): Frame {
    return this.tab.frame({ url: pageURL }) ?? assert.fail('the page is not loaded');
  }

  /** Loads the page afresh, with no result yet. */
  async load(setting: Setting = {}): Promise<void> {
    const { width = 800, now = '2001-01-01', context, capabilities = { openLinks: {}, serverTools: {} } } = setting;
    await this.tab.clock.setFixedTime(now);
    this.ignoresCalls = false;
    this.toolCalls = [];
    this.openedLinks = [];
    this.errors = [];
    await this.tab.setViewportSize({ width, height: 1400 });
    const hostContext: McpUiHostContext = { theme: 'light', locale: 'en-US', timeZone: 'UTC', ...context };
    const parameters: Parameters<Window['mount']> = [pageURL, capabilities, hostContext];
    await this.tab.evaluate(
      (json) => window.mount(...(JSON.parse(json) as typeof parameters)),
      JSON.stringify(parameters),
    );
  }

  /** Calls a tool, has the page draw its result, and returns that result parsed. */
  async show<Report>(call: Call): Promise<Report> {
    const result = await this.client.callTool(call);
    await this.send(result, call.arguments);
    const [part] = result.content;
    assert(part.type === 'text' && !result.isError, JSON.stringify(result));
    return JSON.parse(part.text) as Report;
  }

  /** Has the page draw a report that the demo does not give. */
  async showMadeUp(report: object, input?: Call['arguments']): Promise<void> {
    await this.send({ content: [{ type: 'text', text: JSON.stringify(report) }] }, input);
  }

  async send(result: CallToolResult, input: Call['arguments'] = {}): Promise<void> {
    await this.tab.evaluate(async (json) => {
      const { input, result } = JSON.parse(json) as { input: Call['arguments']; result: CallToolResult };
      await window.bridge.sendToolInput({ arguments: input });
      await window.bridge.sendToolResult(result);
    }, JSON.stringify({ input, result }));
    await this.settle();
  }

  async changeContext(change: McpUiHostContext): Promise<void> {
    await this.tab.evaluate(
      (json) => window.bridge.sendHostContextChange(JSON.parse(json) as typeof change),
      JSON.stringify(change),
    );
    await this.settle();
  }

  /** Messages arrive in order, so once a ping is answered the page has handled all before it. */
  async settle(): Promise<void> {
    await this.tab.evaluate(() => window.bridge.request({ method: 'ping' }));
  }

  /** Waits until the frame has the height of its content, which the page must report. */
  async untilSized(): Promise<void> {
    await this.frame.waitForFunction(() => window.innerHeight === document.body.offsetHeight);
  }

  /** The visible text of each match, with single spaces. */
  async texts(selector: string): Promise<string[]> {
    const texts = await this.frame.locator(selector).allInnerTexts();
    return texts.map((text) => text.replaceAll(/\s+/g, ' ').trim());
  }
}

// The official TypeScript clients, behind one face.
import * as v2 from '@modelcontextprotocol/client';
import { StdioClientTransport as StdioV2 } from '@modelcontextprotocol/client/stdio';
import { Client as ClientV1 } from '@modelcontextprotocol/sdk/client/index.js';
import { StdioClientTransport as StdioV1 } from '@modelcontextprotocol/sdk/client/stdio.js';
import { StreamableHTTPClientTransport as HTTPV1 } from '@modelcontextprotocol/sdk/client/streamableHttp.js';
import { onCleanUp } from './lifetime.ts';
import { binary } from './server.ts';

/** Arguments with which to start the server over stdio, or a URL with a token or a way to sign in. */
export type Target = { args: string[] } | { url: string; token: string } | { url: string; authProvider: v2.OAuthClientProvider };

export type Client = ClientV1 | v2.Client;

export interface Library {
  name: string;
  connect(target: Target): Promise<Client>;
  /** Has the library redeem the code that the browser brought back. */
  finishAuth(url: string, authProvider: v2.OAuthClientProvider, answer: URLSearchParams): Promise<void>;
}

const info = { name: 'lfx-mcp-e2e', version: '0' };
const stdio = (args: string[]) => ({ command: binary, args, stderr: 'ignore' as const });
const http = (target: Exclude<Target, { args: string[] }>) =>
  'token' in target ? { requestInit: { headers: { authorization: `Bearer ${target.token}` } } } : { authProvider: target.authProvider };

async function connectV1(target: Target): Promise<ClientV1> {
  const client = new ClientV1(info);
  onCleanUp(() => client.close());
  await client.connect('args' in target ? new StdioV1(stdio(target.args)) : new HTTPV1(new URL(target.url), http(target)));
  return client;
}

export async function connectV2(target: Target, options?: v2.ClientOptions): Promise<v2.Client> {
  const client = new v2.Client(info, options);
  onCleanUp(() => client.close());
  await client.connect('args' in target ? new StdioV2(stdio(target.args)) : new v2.StreamableHTTPClientTransport(new URL(target.url), http(target)));
  return client;
}

const finishAuthV1: Library['finishAuth'] = (url, authProvider, answer) =>
  new HTTPV1(new URL(url), { authProvider }).finishAuth(answer.get('code') ?? '');
const finishAuthV2: Library['finishAuth'] = (url, authProvider, answer) =>
  new v2.StreamableHTTPClientTransport(new URL(url), { authProvider }).finishAuth(answer);

export const pinned: v2.ClientOptions = { versionNegotiation: { mode: { pin: '2026-07-28' } } };

export const modernLibrary: Library = { name: 'client 2 at 2026-07-28', connect: (target) => connectV2(target, pinned), finishAuth: finishAuthV2 };

export const libraries: Library[] = [
  { name: 'sdk 1', connect: connectV1, finishAuth: finishAuthV1 },
  { name: 'client 2', connect: connectV2, finishAuth: finishAuthV2 },
  modernLibrary,
];

/** The text of a tool's result, which must not be an error. */
export function textOf(result: object): string {
  const { isError, content } = result as v2.CallToolResult;
  const text = content.map((part) => (part.type === 'text' ? part.text : '')).join('');
  if (isError) throw new Error(`the tool failed: ${text}`);
  return text;
}

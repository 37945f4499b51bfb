// Starts lfx-mcp as a black box.
import assert from 'node:assert/strict';
import { Daemon, type Environment } from './daemon.ts';
import { freePort } from './http.ts';
import { until } from './lifetime.ts';

const built = (variable: string): string => process.env[variable] ?? assert.fail(`${variable} is not set; use e2e/run or e2e/load`);

export const binary = built('E2E_BINARY');
export const nodemoBinary = built('E2E_NODEMO_BINARY');

/** How the server is registered at an identity provider. */
export const registration = { client_id: 'lfx-mcp', client_secret: 'a-client-secret-for-tests-only' };

export interface Server {
  daemon: Daemon;
  origin: string;
  url: string;
}

export interface Demo extends Server {
  tokens: Record<'reader' | 'manager' | 'staff', string>;
}

export async function startServer(command: string, env: Environment, args: string[] = []): Promise<Server> {
  const port = await freePort();
  const daemon = new Daemon(command, args, { ...env, LFXMCP_MODE: 'http', LFXMCP_HTTP_PORT: String(port) });
  const origin = `http://127.0.0.1:${port}`;
  await daemon.untilServing(origin);
  return { daemon, origin, url: `${origin}/mcp` };
}

export async function startDemo(...args: string[]): Promise<Demo> {
  const server = await startServer(binary, {}, ['-demo', '-mode=http', ...args]);
  const printed = (name: string): Promise<string> =>
    until(`the ${name} token`, () => server.daemon.output.match(`\\n${name}=(\\S+)\\n`)?.[1]);
  return { ...server, tokens: { reader: await printed('READER'), manager: await printed('MANAGER'), staff: await printed('STAFF') } };
}

/** The settings of a deployment, without the demo. */
export function settings(publicURL: string, issuer: string, lfxURL: string): Environment {
  return {
    LFXMCP_MCP_API_PUBLIC_URL: publicURL,
    LFXMCP_MCP_API_AUTH_SERVERS: issuer,
    LFXMCP_TOKEN_ENDPOINT: `${issuer}/token`,
    LFXMCP_CLIENT_ID: registration.client_id,
    LFXMCP_CLIENT_SECRET: registration.client_secret,
    LFXMCP_LFX_API_URL: lfxURL,
    LFXMCP_RATE_LIMIT: 'off',
  };
}

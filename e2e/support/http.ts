import { once } from 'node:events';
import { createServer, type RequestListener, type Server, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { onCleanUp } from './lifetime.ts';

async function bind(server: Server): Promise<number> {
  await once(server.listen(0, '127.0.0.1', 1024), 'listening');
  return (server.address() as AddressInfo).port;
}

/** Serves on a free loopback port, and returns the origin. */
export async function listen(handle: RequestListener): Promise<string> {
  const server = createServer({ keepAliveTimeout: 120_000 }, handle);
  onCleanUp(() => server.close().closeAllConnections());
  return `http://127.0.0.1:${await bind(server)}`;
}

export async function freePort(): Promise<number> {
  const server = createServer();
  const port = await bind(server);
  await once(server.close(), 'close');
  return port;
}

export function sendJSON(response: ServerResponse, status: number, body: object): void {
  response.writeHead(status, { 'content-type': 'application/json' }).end(JSON.stringify(body));
}

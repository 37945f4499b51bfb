// Bare requests, for where a client library would hide a status or repeat a call.

export function rpcBody(method: string, params: object = {}): string {
  return JSON.stringify({ jsonrpc: '2.0', id: 1, method, params });
}

export function rpcHeaders(token: string): Record<string, string> {
  return {
    authorization: `Bearer ${token}`,
    'content-type': 'application/json',
    accept: 'application/json, text/event-stream',
    'mcp-protocol-version': '2025-11-25',
  };
}

export async function rpc(url: string, token: string, method: string, params?: object): Promise<{ status: number; text: string }> {
  const response = await fetch(url, { method: 'POST', headers: rpcHeaders(token), body: rpcBody(method, params) });
  return { status: response.status, text: await response.text() };
}

export const searchOrbit = { name: 'search_projects', arguments: { name: 'orbit' } };

import { request } from 'node:http';
import { listen } from './http.ts';

/** Adds a bearer token to each request and passes the rest on as it came, Host included. */
export function startRelay(origin: string, token: string): Promise<string> {
  return listen((incoming, outgoing) => {
    const headers = [...incoming.rawHeaders, 'Authorization', `Bearer ${token}`];
    const forwarded = request(origin, { method: incoming.method, path: incoming.url, headers }, (answer) => {
      answer.pipe(outgoing.writeHead(answer.statusCode ?? 502, answer.rawHeaders));
    });
    forwarded.on('error', () => outgoing.destroy());
    incoming.pipe(forwarded);
  });
}

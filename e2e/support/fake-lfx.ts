// An LFX API that answers every request with one page of projects, named Orbit 0, Orbit 1 and so on.
// No page follows, so a search takes one request, and tests can count requests to count calls.
import { listen } from './http.ts';

export interface FakeLFX {
  url: string;
  requests: number;
  lastAuthorization?: string;
  /** While this is set, requests wait for it. */
  hold?: Promise<unknown>;
  /** While this is set, it is the answer. */
  reply?: Buffer;
}

function project(n: number): object {
  const uid = `11111111-1111-4111-8111-${String(n).padStart(12, '0')}`;
  const data = {
    uid, slug: `orbit-${n}`, name: `Orbit ${n}`, description: 'An open project for "orbital" tooling. '.repeat(8),
    public: true, stage: 'Active', category: 'Sandbox', funding_model: ['Membership'], website_url: 'https://orbit.example',
    created_at: '2024-01-01T00:00:00Z', updated_at: '2026-01-01T00:00:00Z',
  };
  return { type: 'project', id: `project:${uid}`, data };
}

const pages: Buffer[] = []; // by size

function page(size: number): Buffer {
  return (pages[size] ??= Buffer.from(JSON.stringify({ resources: Array.from({ length: size }, (_, n) => project(n)) })));
}

export async function startFakeLFX(): Promise<FakeLFX> {
  const lfx: FakeLFX = { url: '', requests: 0 };
  lfx.url = await listen(async (request, response) => {
    lfx.requests++;
    lfx.lastAuthorization = request.headers.authorization;
    await lfx.hold;
    const size = Number(request.url?.match(/page_size=(\d+)/)?.[1] ?? 10);
    response.writeHead(200, { 'content-type': 'application/json' }).end(lfx.reply ?? page(size));
  });
  return lfx;
}

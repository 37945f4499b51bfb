// Waiting for things to start, and stopping them again.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';

const pending: (() => unknown)[] = [];

export function onCleanUp(stop: () => unknown): void {
  pending.push(stop);
}

/** Stops all that was started, the latest first. */
export async function cleanUp(): Promise<void> {
  while (pending.length > 0) await pending.pop()?.();
}

export function scratchDirectory(): string {
  const path = mkdtempSync(join(tmpdir(), 'lfx-mcp-e2e-'));
  onCleanUp(() => rmSync(path, { recursive: true, force: true }));
  return path;
}

/** Polls until probe gives something, and fails after 30 seconds. */
export async function until<T>(what: string, probe: () => T | false | undefined | Promise<T | false | undefined>): Promise<T> {
  for (const deadline = Date.now() + 30_000; Date.now() < deadline; await sleep(10)) {
    const found = await probe();
    if (found) return found;
  }
  throw new Error(`gave up waiting for ${what}`);
}

// Reads the set-ups from docs/start.md, so that what is tested is what a reader pastes.
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';

// The real hosts give way to a variable, which each test points at its fake.
const page = readFileSync(new URL('../../../docs/start.md', import.meta.url), 'utf8')
  .replaceAll(/https:\/\/(lfx-api\.v2\.cluster\.lfx\.dev\/|app\.lfx\.dev)/g, () => '"$LFX_URL"');

/** The shell lines under a heading, by the comment that introduces them. */
export function setUpsUnder(heading: string): Map<string, string> {
  const section = page.split(/^## /m).find((part) => part.startsWith(`${heading}\n`));
  assert.ok(section, `docs/start.md has no section called ${heading}`);

  const setUps = new Map<string, string>();
  for (const [, block] of section.matchAll(/^```sh\n(.*?)^```/gms)) {
    for (const part of block.split(/^# /m).filter(Boolean)) {
      const [comment, ...lines] = part.trim().split('\n');
      setUps.set(comment, lines.join('\n'));
    }
  }
  return setUps;
}

// Photographs the pictures of the demo: two for the README, and all of them for whoever changes the page.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { cleanUp } from '../support/lifetime.ts';
import { Assistant, calls, dayOfOrdinaryWeek, type Call } from './assistant.ts';

const here = import.meta.dirname;
const font = readFileSync(
  join(here, 'node_modules/@fontsource-variable/inter/files/inter-latin-wght-normal.woff2'),
  'base64',
);
const assistant = await Assistant.start();

async function photograph(call: Call, theme: 'light' | 'dark', width: number, path: string): Promise<void> {
  const now = call.name === calls.calendar.name ? `${dayOfOrdinaryWeek(1)}T10:00Z` : Date.now();
  await assistant.load({ width, now, context: { theme } });
  // Real hosts bring a font. This one also keeps the images the same from machine to machine.
  await assistant.frame.evaluate(async (base64) => {
    const bytes = Uint8Array.from(atob(base64), (character) => character.charCodeAt(0));
    document.fonts.add(await new FontFace('Inter', bytes, { weight: '100 900' }).load());
    document.documentElement.style.setProperty('--font-sans', 'Inter, sans-serif');
  }, font);
  await assistant.show(call);
  await assistant.untilSized();
  await assistant.tab.locator('iframe').screenshot({ path: join(here, path) });
}

try {
  const workingWeek = { ...calls.calendar, arguments: { ...calls.calendar.arguments, date_to: dayOfOrdinaryWeek(4) } };
  await photograph(workingWeek, 'light', 800, '../../docs/images/pictures-calendar.png');
  const smallCommittee = { ...calls.attendance, arguments: { committee_uid: 'Orbit TSC' } };
  await photograph(smallCommittee, 'light', 800, '../../docs/images/pictures-attendance.png');
  for (const [name, call] of Object.entries(calls)) {
    for (const theme of ['light', 'dark'] as const) {
      for (const width of [320, 800])
        await photograph(call, theme, width, `../out/pictures/${name}-${theme}-${width}.png`);
    }
  }
} finally {
  await cleanUp();
}

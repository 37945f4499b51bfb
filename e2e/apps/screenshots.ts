// Photographs the pictures of the demo: two for the README, and all of them for whoever changes the page.
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { cleanUp } from '../support/lifetime.ts';
import { Assistant, calls, type Call } from './assistant.ts';

const here = import.meta.dirname;
const font = readFileSync(
  join(here, 'node_modules/@fontsource-variable/inter/files/inter-latin-wght-normal.woff2'),
  'base64',
);
const assistant = await Assistant.start();

async function photograph(call: Call, theme: 'light' | 'dark', width: number, path: string): Promise<void> {
  await assistant.load({ width, context: { theme } });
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
  const { timezone: timeZone } = calls.calendar.arguments;
  const date_from = new Date().toLocaleDateString('sv', { timeZone }); // Swedish dates are YYYY-MM-DD.
  const wholeDays = { ...calls.calendar, arguments: { ...calls.calendar.arguments, date_from } };
  await photograph(wholeDays, 'light', 800, '../../docs/images/pictures-calendar.png');
  for (const [name, call] of Object.entries(calls)) {
    for (const theme of ['light', 'dark'] as const) {
      for (const width of [320, 800])
        await photograph(call, theme, width, `../out/pictures/${name}-${theme}-${width}.png`);
    }
  }

  // The board is too long for a README. The small committee has no late joiner, so its latest guest gets a seat.
  const committee_uid = '20000000-0000-4000-8000-000000000001';
  const guest = { email: 'gus@visitor.example', first_name: 'Gus', last_name: 'Visitor' };
  const organization = { name: 'Visitor', website: 'https://visitor.example' };
  const seated = await assistant.client.callTool({
    name: 'create_committee_member',
    arguments: { committee_uid, ...guest, organization, status: 'Active', appointed_by: 'Community' },
  });
  assert(!seated.isError, JSON.stringify(seated));
  const attendance = { ...calls.attendance, arguments: { committee_uid } };
  await photograph(attendance, 'dark', 800, '../../docs/images/pictures-attendance.png');
} finally {
  await cleanUp();
}

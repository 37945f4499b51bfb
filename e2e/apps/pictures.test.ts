// The pictures, drawn in Chromium from the demo's results, and from made-up ones for what the demo lacks.
import assert from 'node:assert/strict';
import { after, afterEach, before, beforeEach, test } from 'node:test';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { cleanUp, until } from '../support/lifetime.ts';
import { Assistant, calls, connectToDemo, dayOfOrdinaryWeek, type Call } from './assistant.ts';
import { madeUpReports, type Attendance, type Calendar, type Replies, type Seats, type Vote } from './reports.ts';

let assistant: Assistant;
before(async () => void (assistant = await Assistant.start()));
beforeEach(() => assistant.load());
afterEach(() => assert.deepEqual(assistant.errors, []));
after(cleanUp);

const texts = (selector: string): Promise<string[]> => assistant.texts(selector);
const textOf = async (selector: string): Promise<string> => (await texts(selector)).join(' ');
const peopleUnder = (heading: string): Promise<string[]> => texts(`section:has(h2:has-text("${heading}")) li`);
const format = (time: string, options: Intl.DateTimeFormatOptions): string =>
  new Date(time).toLocaleString('en-US', options).replaceAll(/\s/g, ' ');
const week = {
  occurrences: [],
  timezone: 'Asia/Tokyo',
  date_from: '2031-03-03T00:00:00+09:00',
  date_to: '2031-03-09T23:59:59+09:00',
};

async function pressAndWait(button: string): Promise<void> {
  const made = assistant.toolCalls.length;
  await assistant.frame.getByRole('button', { name: button }).press('Enter');
  await until('the call', () => assistant.toolCalls.length > made);
  await assistant.frame.locator('#picture:not([aria-busy])').waitFor();
}

async function assertShowsCalendar({ occurrences, timezone: timeZone }: Calendar): Promise<void> {
  assert(occurrences.length > 2);
  const shown: string[] = [];
  for (const cell of await assistant.frame.locator('.day').all()) {
    const date = (await cell.locator('h2').innerText()).split('\n').at(-1);
    for (const text of await cell.locator('li').allInnerTexts()) shown.push(`${date} ${text}`.replaceAll(/\s+/g, ' '));
  }
  const expected = occurrences.map(({ start_time, title, duration, project_name }) => {
    const date = format(start_time, { timeZone, month: 'short', day: 'numeric' });
    return `${date} ${format(start_time, { timeZone, timeStyle: 'short' })} · ${duration} min ${title} ${project_name}`;
  });
  assert.deepEqual(shown, expected);
}

test('the calendar has each meeting on its day in the zone that was asked for', async () => {
  for (const timezone of ['Pacific/Kiritimati', 'Pacific/Pago_Pago']) {
    await assertShowsCalendar(await assistant.show({ ...calls.calendar, arguments: { ...calls.calendar.arguments, timezone } }));
  }
});

test("today is marked in the zone that was asked for, and with none the calendar is in the viewer's", async () => {
  await assistant.load({ now: '2031-03-05T02:00Z', context: { timeZone: 'America/Los_Angeles' } });
  const occurrences = [{ title: 'Call', start_time: '2031-03-05T03:00:00Z' }];
  const inUTC = { occurrences, timezone: 'UTC', date_from: '2031-03-03T08:00:00Z', date_to: '2031-03-10T06:59:59Z' };
  await assistant.showMadeUp(inUTC, { timezone: 'UTC' });
  assert.deepEqual(await texts('[aria-current="date"]'), ['Wed Today Mar 5 3:00 AM Call']);
  await assistant.showMadeUp(inUTC);
  assert.deepEqual(await texts('[aria-current="date"]'), ['Tue Today Mar 4 7:00 PM Call']);
  assert.match(await textOf('#subtitle'), /America\/Los_Angeles time$/);
  await pressAndWait('Week after');
  assert.deepEqual(assistant.toolCalls[0].arguments, { date_from: '2031-03-10', date_to: '2031-03-16', timezone: 'America/Los_Angeles' });
});

test('each picture says whom it is about, and how it was narrowed', async () => {
  const headings: [Call, RegExp][] = [
    [calls.calendar, /^Meetings of Example Foundation and its subprojects /],
    [{ name: calls.calendar.name, arguments: { only_mine: true, project_uid: 'orbit' } }, /^Meetings of Sam Staff Orbit · /],
    [calls.attendance, /^Attendance of Example Foundation Governing Board Example Foundation · \d+ members/],
    [calls.seats, /^Seats that Acme \w+ holds$/],
    [{ ...calls.seats, arguments: { ...calls.seats.arguments, foundation_uid: 'aurora' } }, / holds Only in Aurora Foundation and /],
  ];
  for (const [call, heading] of headings) {
    await assistant.show(call);
    assert.match(await textOf('header > div'), heading);
  }
});

test("a meeting's page opens through the host, and only over https", async () => {
  const { occurrences } = await assistant.show<Calendar>(calls.calendar);
  await assistant.frame.getByRole('link').first().press('Enter');
  assert.equal(await until('the link', () => assistant.openedLinks[0]), occurrences[0].url);

  assistant.refusesLinks = true;
  await assistant.frame.getByRole('link').first().click();
  await assistant.frame.getByRole('alert').getByText(`The page of “${occurrences[0].title}” was not opened.`).waitFor();
  await assistant.showMadeUp({ ...week, occurrences: [{ title: 'Call', url: 'https://a.example/1?password=swordfish', start_time: week.date_from }] });
  await assistant.frame.getByRole('link').click();
  await assistant.frame.getByRole('alert').getByText('not opened').waitFor();
  assert.doesNotMatch(await assistant.frame.locator('main').innerHTML(), /swordfish/);
  assistant.refusesLinks = false;

  const urls = [
    'http://plain.example/',
    'javascript:alert(1)',
    'data:text/html,x',
    '//relative.example/',
    'https://safe.example/',
  ];
  await assistant.showMadeUp({
    ...week,
    occurrences: urls.map((url) => ({ title: url, url, start_time: week.date_from })),
  });
  assert.deepEqual(await texts('[role="link"], a'), ['https://safe.example/']);
});

test('the buttons fetch the neighbouring weeks with the same filters, and keep the focus', async () => {
  const from = (offset: number) => ({
    ...calls.calendar,
    arguments: { ...calls.calendar.arguments, date_from: dayOfOrdinaryWeek(offset), date_to: dayOfOrdinaryWeek(offset + 6) },
  });
  await assistant.show(from(0));
  for (const button of ['Week after', 'Week after', 'Week before']) await pressAndWait(button);
  assert.deepEqual(
    assistant.toolCalls.map(({ name, arguments: given }) => ({ name, arguments: given })),
    [from(7), from(14), from(7)],
  );
  assert.match(await textOf(':focus'), /Week before/);
  const [part] = (await assistant.client.callTool(from(7))).content;
  await assertShowsCalendar(JSON.parse(part.type === 'text' ? part.text : '') as Calendar);
});

test('a day that was shown in part says so, and the buttons do not skip its rest', async () => {
  const meeting = { title: 'Call', start_time: '2031-03-03T15:00:00+09:00' };
  const parts = {
    ...week,
    occurrences: [meeting],
    date_from: '2031-03-03T14:00:00+09:00',
    date_to: '2031-03-10T13:59:59+09:00',
  };
  await assistant.showMadeUp(parts);
  assert.match(
    await textOf('.days'),
    /^Mon Mar 3 3:00 PM Call Shown from 2:00 PM .* Mon Mar 10 None listed until 1:59 PM$/,
  );
  await pressAndWait('Week after');
  await assistant.showMadeUp(parts);
  await pressAndWait('Week before');
  await assistant.showMadeUp({ ...parts, date_to: '2031-03-03T15:59:59+09:00' });
  await pressAndWait('Week after');
  assert.deepEqual(
    assistant.toolCalls.map((call) => call.arguments),
    [
      { date_from: '2031-03-10', date_to: '2031-03-16' },
      { date_from: '2031-02-25', date_to: '2031-03-03' },
      { date_from: '2031-03-03T15:59:59+09:00', date_to: '2031-03-09' },
    ].map((dates) => ({ ...dates, timezone: week.timezone })),
  );
});

test('a meeting that began the day before the range is shown on the first day', async () => {
  await assistant.showMadeUp({ ...week, occurrences: [{ title: 'Late', start_time: '2031-03-02T23:30:00+09:00' }] });
  assert.equal(await textOf('.day:first-child'), 'Mon Mar 3 Since Mar 2 11:30 PM Late');
});

test('a week in which the clocks change has seven days, and the buttons go on from its ends', async () => {
  const occurrences = ['2031-03-29T23:30:00+01:00', '2031-03-30T23:30:00+02:00'].map((start_time) => ({
    title: 'Late',
    start_time,
  }));
  const dates = { date_from: '2031-03-24T00:00:00+01:00', date_to: '2031-03-30T23:59:59+02:00' };
  await assistant.showMadeUp({ occurrences, timezone: 'Europe/Paris', ...dates });
  assert.deepEqual((await texts('.day')).slice(5), ['Sat Mar 29 11:30 PM Late', 'Sun Mar 30 11:30 PM Late']);
  await pressAndWait('Week after');
  assert.deepEqual(assistant.toolCalls[0].arguments, { date_from: '2031-03-31', date_to: '2031-04-06', timezone: 'Europe/Paris' });
});

test('half a year is a list of the days that have meetings, and does not look like weeks', async () => {
  const occurrences = ['03', '09'].map((month) => ({ title: 'Call', start_time: `2031-${month}-04T09:00:00+09:00` }));
  await assistant.showMadeUp({ ...week, occurrences, date_to: '2031-09-30T23:59:59+09:00' });
  const edges = await assistant.frame
    .locator('.day')
    .evaluateAll((days) => days.map((day) => day.getBoundingClientRect().x));
  assert.deepEqual(edges, [16, 16]);
  assert.deepEqual(await texts('.day h2'), ['Tue Mar 4, 2031', 'Thu Sep 4, 2031']);
});

test('a week that cannot be fetched leaves the picture, and says why', async () => {
  const report = { ...week, occurrences: [{ title: 'Kept', start_time: week.date_from }] };
  await assistant.send({ content: [{ type: 'text', text: JSON.stringify(report) }] }, { project_uid: 'nowhere' });
  await pressAndWait('Week after');
  assert.match(await textOf('#notes'), /^That week could not be loaded: .*nowhere/);
  assert.match(await textOf('#picture'), /Kept/);
});

test("the buttons use the host's name for the tool, and work again if the host never answers", async () => {
  await assistant.load({ context: { toolInfo: { tool: { name: 'gateway_calendar', inputSchema: { type: 'object' } } } } });
  assistant.ignoresCalls = true;
  await assistant.showMadeUp(week);
  for (const made of [1, 2]) {
    await assistant.frame.getByRole('button', { name: 'Week after' }).click();
    await until('the call', () => assistant.toolCalls.length === made);
    await assistant.tab.clock.fastForward(30_000);
    await assistant.frame.locator('#picture:not([aria-busy])').waitFor();
    assert.equal(await textOf('#notes'), 'That week could not be loaded: no answer came.');
  }
  assert.equal(assistant.toolCalls[0].name, 'gateway_calendar');
});

test('a host that cannot call tools or open links gets no buttons', async () => {
  await assistant.load({ capabilities: {} });
  await assistant.show(calls.calendar);
  assert.deepEqual(await texts('button:visible'), []);
});

test('attendance has people by meetings, with voting seats apart and the votes present', async () => {
  const { meetings, members } = await assistant.show<Attendance>(calls.attendance);
  const words: Record<string, string> = { Y: '✓ Came', N: '✕ Absent', '-': '– Not a member then' };
  const rows = (votes: boolean): string[] =>
    members
      .filter((member) => Boolean(member.votes || member.could_vote?.includes('Y')) === votes)
      .map(({ name, email, inactive, attended, by_meeting }) => {
        by_meeting ??= (attended === meetings.length ? 'Y' : 'N').repeat(meetings.length);
        const hasNamesake = members.filter((other) => other.name === name).length > 1;
        const known = by_meeting.replaceAll(/[-?]/g, '').length;
        return [
          name,
          ...(hasNamesake ? [email] : []),
          ...(inactive ? ['Former member'] : []),
          `${attended} of ${known}`,
          ...[...by_meeting].map((mark) => words[mark]),
        ].join(' ');
      });
  assert.deepEqual(
    (await texts('thead th')).slice(2),
    meetings.map(({ start_time }) => format(start_time, { timeZone: 'UTC', dateStyle: 'medium' }).replace(',', '')),
  );
  const present = meetings.map((meeting) => `${meeting.voting_present} of ${meeting.voting_total}`);
  const shown = (await texts('tbody tr')).map((row) => row.replaceAll(' · Had no vote then', ''));
  assert.deepEqual(shown.filter((row) => !row.startsWith('Guests')), [
    `Voting seats present ${present.join(' ')}`,
    ...rows(true),
    'Other seats',
    ...rows(false),
  ]);
});

test('the time before someone joined, and a meeting without records, are not absences', async () => {
  const meetings = [
    { start_time: week.date_to, voting_present: 1, voting_total: 1 },
    { start_time: week.date_from },
    { start_time: week.date_from, voting_present: 0, voting_total: 0 },
  ];
  await assistant.showMadeUp({ meetings, members: [{ name: 'New', votes: true, attended: 1, by_meeting: 'Y?-' }] });
  assert.deepEqual(await texts('tbody tr'), [
    'Voting seats present 1 of 1 Not known 0 of 0',
    'New 1 of 1 ✓ Came ? Not known – Not a member then',
  ]);
});

test('after an election, the grid goes by who could vote at each meeting', async () => {
  const meetings = [
    { start_time: week.date_to, voting_present: 1, voting_total: 1, guests: 2 },
    { start_time: week.date_from, voting_unknown: 'A seat was deleted.' },
  ];
  const members = [{ name: 'Was', attended: 2, could_vote: 'YN' }, { name: 'Observer', attended: 2 }];
  await assistant.showMadeUp({ meetings, members, members_total: 423 });
  assert.deepEqual(await texts('tbody tr'), [
    'Voting seats present 1 of 1 Not known',
    'Was 2 of 2 ✓ Came ✓ Came · Had no vote then',
    'Other seats',
    'Observer 2 of 2 ✓ Came ✓ Came',
    'Guests 2 –',
  ]);
  assert.match(await textOf('#subtitle'), /^2 of 423 members/);
  assert.match(await textOf('#picture'), /Votes not known for Mar 2\. A seat was deleted\./);
});

test('a committee that does not vote has no row of voters', async () => {
  const meetings = [{ start_time: week.date_to, voting_present: 0, voting_total: 0 }];
  await assistant.showMadeUp({ meetings, members: [{ name: 'Pat', attended: 1 }], note: 'Only Voting Reps count.' });
  assert.deepEqual(await texts('tbody tr'), ['Pat 1 of 1 ✓ Came']);
  assert.doesNotMatch(await textOf('main'), /Voting/);
});

test('at 320 px the headings of six meetings stand apart, and need no scrolling', async () => {
  await assistant.load({ width: 320 });
  await assistant.show(calls.attendance);
  const edges = await assistant.frame.locator('thead th:visible').evaluateAll((headings) => headings.map((heading) => {
    const text = document.createRange();
    text.selectNodeContents(heading);
    return [text.getBoundingClientRect().left, text.getBoundingClientRect().right];
  }));
  assert.equal(edges.length, 7);
  assert(edges.slice(1).every(([left, right], i) => left - edges[i][1] >= 4 && right <= 320), JSON.stringify(edges));
});

test('a member without by_meeting came to every meeting, or to none', async () => {
  const meetings = [{ start_time: week.date_to }, { start_time: week.date_from }];
  const members = [
    { name: 'Always', attended: 2 },
    { name: 'Never', attended: 0 },
  ];
  await assistant.showMadeUp({ meetings, members });
  const [, , ...rows] = await texts('tbody tr');
  assert.deepEqual(rows, ['Always 2 of 2 ✓ Came ✓ Came', 'Never 0 of 2 ✕ Absent ✕ Absent']);
});

test('the answers to an invitation say who is coming and whom to chase', async () => {
  const { title, counts, people } = await assistant.show<Required<Replies>>(calls.rsvps);
  assert.equal(await textOf('h1'), title);
  assert.deepEqual(await texts('.figures li'), [
    `Coming ${counts.accepted}`,
    `Maybe ${counts.maybe}`,
    `Not coming ${counts.declined}`,
    `No answer ${counts.none}`,
  ]);
  for (const [response, heading] of Object.entries({
    none: 'To chase',
    accepted: '✓Coming',
    maybe: 'Maybe',
    declined: 'Not coming',
  })) {
    const expected = people
      .filter((person) => person.response === response)
      .map(({ name, email }) => `${name} ${email}`);
    assert(expected.length > 0);
    assert.deepEqual(await peopleUnder(heading), expected);
  }
  assert.match(await textOf('.groups h2'), /To chase.*Not coming.*Maybe.*Coming/);
});

test('nobody is chased for a meeting that is over, or that collects no answers', async () => {
  const replies = madeUpReports('Pat', 1)[2];
  await assistant.showMadeUp({ ...replies, is_over: true, counts: { ...replies.counts, unknown: 2 } });
  assert.deepEqual(await texts('.figures li'), ['Accepted 0', 'Maybe 0', 'Declined 0', 'No answer 1', 'Answer not known 2']);
  assert.match(await textOf('#picture'), /This lists 1 of the 3\. .* \? No answer \(1\) Pat/);
  await assistant.showMadeUp({ ...replies, collects_answers: false, counts: undefined, people: [{ name: 'Pat' }] });
  assert.equal(await textOf('#picture'), '– Invited (1) Pat');
});

test('an open vote shows its turnout, the time left and who has yet to vote', async () => {
  const vote = await assistant.show<Required<Vote>>(calls.openVote);
  await assistant.load({ now: Date.parse(vote.end_time) - 3.5 * 864e5 });
  await assistant.show(calls.openVote);
  const [turnout, timeLeft] = await texts('.figures li');
  assert.match(
    turnout,
    new RegExp(`^Turnout ${vote.num_response_received} of ${vote.total_voting_request_invitations} \\d+%`),
  );
  assert.match(timeLeft, /^Time left 3 days Closes /);
  assert.deepEqual(
    await peopleUnder('Yet to vote'),
    vote.voters.filter(({ voted }) => !voted).map(({ name, email }) => `${name} ${email}`),
  );
  assert.deepEqual(await texts('.bars'), []);
});

test('a closed vote shows its totals as bars in proportion', async () => {
  const choices = (await assistant.show<Vote>(calls.closedVote)).questions[0].choices;
  assert.match(await textOf('.figures'), /Status Closed/);
  assert.deepEqual(
    await texts('section:first-of-type .bars li'),
    choices.map((choice) => `${choice.choice_text} ${choice.vote_count}`),
  );
  const widths = await assistant.frame
    .locator('section:first-of-type .bars .track span')
    .evaluateAll((bars) => bars.map((bar) => bar.getBoundingClientRect().width));
  assert(Math.abs(widths[1] / widths[0] - choices[1].vote_count! / choices[0].vote_count!) < 0.01, `${widths}`);
});

test('nobody is shown as elected while a vote is open', async () => {
  const vote = madeUpReports('Pat', 3)[3];
  await assistant.showMadeUp(vote);
  assert.equal(await textOf('section:has(.bars)'), 'Pat Elected: Pat Pat 3');
  await assistant.showMadeUp({ ...vote, status: 'active' });
  assert.equal(await textOf('section:has(.bars)'), 'Pat Leading so far: Pat These totals are not final. Pat 3');
});

test("a company's seats are counted by project and kind, and listed if the result lists them", async () => {
  const report = await assistant.show<Required<Seats>>(calls.seats);
  const lines = (counts: Record<string, number>): string[] =>
    Object.entries(counts)
      .map(([key, count]) => `${report.project_names[key] ?? key} ${count}`)
      .sort();
  assert.deepEqual((await peopleUnder('By project')).sort(), lines(report.by_project));
  assert.match(await textOf('.columns'), /Ground Station/);
  assert.deepEqual((await peopleUnder('By kind')).sort(), lines(report.by_category));
  for (const seat of report.seats) {
    assert(
      (await peopleUnder(report.project_names[seat.project_slug!])).some((line) =>
        line.startsWith(`${seat.first_name} ${seat.last_name} ${seat.committee_name}`),
      ),
    );
  }
  await assistant.show({ ...calls.seats, arguments: { ...calls.seats.arguments, include_seats: false } });
  assert.deepEqual(
    [await textOf('.figures li:first-child'), await texts('.people')],
    [`Seats ${report.seats_total}`, []],
  );
});

test('a role or a vote whose term is over is not shown as held', async () => {
  const seat = { first_name: 'Pat', role_name: 'Chair', voting_status: 'Voting Rep' };
  const seats = [seat, { ...seat, role_is_current: false }, { ...seat, voting_is_current: false }];
  await assistant.showMadeUp({ ...madeUpReports('Name', 3)[4], seats });
  assert.deepEqual(await texts('.people li'), ['Pat Chair · Voting Rep', 'Pat Voting Rep', 'Pat Chair']);
});

test("with committees_as_groups, a reader's pictures and buttons work, and show only what they may see", async (t) => {
  const staff = assistant.client;
  t.after(() => void (assistant.client = staff));
  assistant.client = await connectToDemo('reader', '-committees_as_groups');
  const group_uid = '20000000-0000-4000-8000-000000000001';
  await assistant.show({ name: calls.calendar.name, arguments: { group_uid, date_from: dayOfOrdinaryWeek(7) } });
  await pressAndWait('Week before');
  assert.equal(assistant.toolCalls[0].arguments?.group_uid, group_uid);
  assert.match(await textOf('#picture'), /Orbit TSC Weekly/);
  await assistant.show({ name: 'get_group_attendance', arguments: { group_uid } });
  assert.match(await textOf('main'), /^Attendance of Orbit .* This is not complete\. .* There is no attendance to show\.$/);
});

test('warnings stand above every picture, and an incomplete result says so', async () => {
  for (const report of madeUpReports('Name', 1)) {
    await assistant.showMadeUp({ ...report, complete: false, warnings: ['First.', 'Second.'], advice: ['Set page_size.'] });
    assert.doesNotMatch(await textOf('main'), /page_size/);
    assert.deepEqual(await texts('[role="alert"]:has(+ #picture) p'), ['This is not complete.', 'First.', 'Second.']);
    await assistant.showMadeUp({ ...report, complete: true });
    assert.deepEqual(await texts('[role="alert"]:visible'), []);
  }
});

test('an error, an empty result, a cancelled call and an unknown shape each get a plain line', async () => {
  assert.equal(await textOf('#picture'), 'Waiting for the result…');
  await assistant.send(await assistant.client.callTool({ name: 'get_vote', arguments: {} }));
  assert.match(await textOf('main'), /^The request failed /);
  assert.match(await textOf('.bad[role="alert"]'), /uid/);

  const lines = [];
  for (const report of madeUpReports('Name', 0)) {
    await assistant.showMadeUp(report);
    lines.push((await texts('#picture > p')).at(-1));
  }
  assert.deepEqual(lines, [
    'No meetings are listed for these days.',
    'There is no attendance to show.',
    'There is no invitation to show.',
    'Name',
    'No seats were found.',
  ]);

  for (const text of ['plain words', 'null', '{}', '[1]', '{"occurrences":7}', '{"people":[]}', '']) {
    await assistant.send({ content: [{ type: 'text', text }] });
    assert.equal(await textOf('main'), 'No picture This result cannot be drawn. The assistant has it as text.', text);
  }
  await assistant.tab.evaluate(() => window.bridge.sendToolCancelled({ reason: 'stopped' }));
  await assistant.settle();
  assert.match(await textOf('main'), /^Cancelled /);
  assert.deepEqual(await assistant.tab.evaluate(() => window.bridge.teardownResource({})), {});
});

test('names that hold markup stay text', async () => {
  const markup = '<img src=x onerror=alert(1)><u>"&amp;</u></script>';
  for (const report of madeUpReports(markup, 2)) {
    await assistant.showMadeUp({ ...report, warnings: [markup] });
    assert((await textOf('#picture')).includes(markup));
    assert.equal(await textOf('#notes'), markup);
    assert.equal(await assistant.frame.locator('main :is(img, u, script)').count(), 0);
  }
});

test('the page heeds only its parent, and runs under the default policy', async () => {
  const breach = await assistant.frame.evaluate(
    () =>
      new Promise((resolve) => {
        window.postMessage({ jsonrpc: '2.0', method: 'ui/notifications/tool-cancelled', params: {} }, '*');
        document.addEventListener('securitypolicyviolation', (event) => resolve(event.effectiveDirective));
        fetch(location.href).catch(() => {});
      }),
  );
  await assistant.settle();
  assert.deepEqual([breach, await textOf('#picture')], ['connect-src', 'Waiting for the result…']);
  assistant.errors = [];
});

test("the page follows the host's theme, fonts, locale and time zone as they change", async () => {
  const style = () =>
    assistant.frame.evaluate(() => {
      const { backgroundColor, fontFamily } = getComputedStyle(document.body);
      return `${backgroundColor} ${fontFamily}`;
    });
  await assistant.showMadeUp(madeUpReports('Name', 1)[2]);
  assert.equal(await style(), 'rgb(255, 255, 255) system-ui, sans-serif');
  await assistant.changeContext({ theme: 'dark' });
  assert.equal(await style(), 'rgb(27, 29, 33) system-ui, sans-serif');
  const variables = { '--color-background-primary': 'light-dark(#eee, #111)', '--font-sans': 'Hosted' };
  await assistant.changeContext({
    styles: { variables: variables as never, css: { fonts: '@font-face { font-family: Hosted; src: local(Serif) }' } },
  });
  assert.equal(await style(), 'rgb(17, 17, 17) Hosted');
  assert.deepEqual(await assistant.frame.evaluate(() => [...document.fonts].map((font) => font.family)), ['Hosted']);

  assert.match(await textOf('#subtitle'), /^Mon, Mar 3, 2031, 9:00 AM UTC/);
  await assistant.changeContext({ locale: 'de-DE', timeZone: 'Asia/Tokyo' });
  await assistant.changeContext({ locale: 'not a locale', timeZone: 'Nowhere/Land' });
  assert.match(await textOf('#subtitle'), /^Mo\., 3\. März 2031, 18:00 GMT\+9/);
});

test('with 600 rows or one, and long names, each picture fits 320 px and reports a modest height', async () => {
  await assistant.load({ width: 320 });
  for (const report of [...madeUpReports('Name', 600), ...madeUpReports('W'.repeat(80), 1)]) {
    await assistant.showMadeUp(report);
    await assistant.untilSized();
    const { width, height } = await assistant.frame.evaluate(() => ({
      width: document.documentElement.scrollWidth,
      height: window.innerHeight,
    }));
    assert(
      width === 320 && height < 2300 && (await textOf('h1')) !== 'No picture',
      `${Object.keys(report)}: ${width} by ${height}`,
    );
  }
});

test('axe finds no barrier for a keyboard, a screen reader or weak sight, in either theme', async () => {
  await assistant.frame.evaluate(readFileSync(join(import.meta.dirname, 'node_modules/axe-core/axe.min.js'), 'utf8'));
  for (const [name, call] of Object.entries(calls)) {
    await assistant.show(call);
    for (const theme of ['light', 'dark'] as const) {
      await assistant.changeContext({ theme });
      const found = await assistant.frame.evaluate<string[]>(`axe.run({ resultTypes: ['violations'], preload: false })
        .then(({ violations }) => violations.map(({ id, nodes }) => id + ': ' + nodes[0].html))`);
      assert.deepEqual(found, [], `${name}, ${theme}`);
    }
  }
});

// Issuer mode: a client library and Chromium sign in at oidc-provider, through two replicas.
import assert from 'node:assert/strict';
import { afterEach, test } from 'node:test';
import type { BrowserContext, Page } from 'playwright-core';
import { Application } from './support/application.ts';
import { startBrowser } from './support/browser.ts';
import { startCluster } from './support/cluster.ts';
import { startFakeLFX } from './support/fake-lfx.ts';
import { freePort } from './support/http.ts';
import { libraries, modernLibrary, textOf, type Client, type Library } from './support/libraries.ts';
import { cleanUp } from './support/lifetime.ts';
import { startOIDC } from './support/oidc.ts';
import { searchOrbit } from './support/rpc.ts';
import { settings, startDemo } from './support/server.ts';

afterEach(cleanUp);

async function deploy() {
  const url = `https://localhost:${await freePort()}/mcp`;
  const oidc = await startOIDC(url);
  const lfx = await startFakeLFX();
  const cluster = await startCluster({ ...settings(url, oidc.issuer, lfx.url), LFXMCP_ISSUER_KEYS: 'k1:a-sealing-key-for-tests-only-0123456789' });
  return { ...cluster, url, oidc, lfx, browser: await startBrowser(), app: await Application.start('Example Assistant') };
}

/** Given the URL alone, the library discovers and registers, and says where to send the browser. */
async function openConsent(url: string, app: Application, browser: BrowserContext, library: Library = modernLibrary): Promise<Page> {
  await assert.rejects(library.connect({ url, authProvider: app }), /Unauthorized/);
  const page = await browser.newPage();
  await page.goto(app.saved.signInURL);
  return page;
}

const press = (page: Page, name: string) => page.getByRole('button', { name }).click();

async function answerTo(app: Application, page: Page): Promise<URLSearchParams> {
  await page.waitForURL(`${app.redirectUrl}?**`);
  const answer = new URL(page.url()).searchParams;
  assert.equal(answer.get('state'), app.stateToSend);
  return answer;
}

async function finish(url: string, app: Application, page: Page, library: Library = modernLibrary): Promise<Client> {
  await library.finishAuth(url, app, await answerTo(app, page));
  return library.connect({ url, authProvider: app });
}

for (const library of libraries) {
  test(`${library.name} signs in, calls and refreshes, on alternating replicas`, async (t) => {
    const { url, app, browser, oidc, lfx, replicas, servedBy } = await deploy();
    const page = await openConsent(url, app, browser, library);
    await press(page, 'Approve');
    await press(page, 'Sign in');
    const client = await finish(url, app, page, library);
    assert.match(textOf(await client.callTool(searchOrbit)), /Orbit 9/);
    assert.equal(lfx.lastAuthorization, 'Bearer lfx-token-of-ada-example');

    const steps = ['POST /register', 'GET /authorize', 'POST /consent', 'GET /callback', 'POST /token', 'POST /mcp 200'];
    const route = await Promise.all(steps.map(async (step) => replicas.indexOf((await servedBy(step))[0])));
    assert.match(route.join(''), /^(010101|101010)$/);

    const first = app.tokens() ?? assert.fail('no tokens were saved');
    t.diagnostic(`characters: provider's JWT ${oidc.accessTokens.at(-1)?.length}, access token ${first.access_token.length}, ` +
      `refresh token ${first.refresh_token?.length}, client id ${app.saved.client?.client_id.length}`);

    // With the replica that issued the tokens gone, a 401 makes the library refresh at the other.
    const [{ daemon }] = await servedBy('POST /token');
    daemon.process.kill('SIGTERM');
    await daemon.exited;
    app.saveTokens({ ...first, access_token: 'no-longer-valid' });
    assert.match(textOf(await client.callTool(searchOrbit)), /Orbit 9/);
    assert.notEqual(app.tokens()?.refresh_token, first.refresh_token);
    // The first refresh is the server's own, to learn whether the provider rotates.
    assert.deepEqual(oidc.grants, ['authorization_code', 'refresh_token', 'refresh_token']);
  });
}

for (const [button, outcome] of [['Approve', 'code'], ['Deny', 'error']]) {
  test(`a second click on ${button}, while the first is on its way, does no harm`, async () => {
    const { url, app, browser } = await deploy();
    const page = await openConsent(url, app, browser);
    // The first click's answer reaches the browser, cookies and all, and the page that it leads to does not.
    const first = await page.locator('form').evaluate((form: HTMLFormElement, label) => {
      const pressed = [...form.querySelectorAll('button')].find((candidate) => candidate.textContent === label);
      return { action: form.action, form: Object.fromEntries(new FormData(form, pressed)) as Record<string, string> };
    }, button);
    assert.equal((await page.request.post(first.action, { form: first.form, maxRedirects: 0 })).status(), 303);
    await press(page, button);
    if (button === 'Approve') await press(page, 'Sign in');
    assert((await answerTo(app, page)).has(outcome));
  });
}

test('a code replayed on the other replica is refused', async () => {
  const { url, app, browser, oidc, replicas } = await deploy();
  const page = await openConsent(url, app, browser);
  await press(page, 'Approve');
  await press(page, 'Sign in');
  const body = new URLSearchParams({
    grant_type: 'authorization_code', code: (await answerTo(app, page)).get('code') ?? '', code_verifier: app.saved.verifier,
    client_id: app.saved.client?.client_id ?? '', redirect_uri: app.redirectUrl,
  });
  assert.equal((await fetch(`${replicas[0].origin}/token`, { method: 'POST', body })).status, 200);
  const replay = await fetch(`${replicas[1].origin}/token`, { method: 'POST', body });
  assert.equal(replay.status, 400);
  assert.equal((await replay.json()).error, 'invalid_grant');
  assert.equal(oidc.grants.at(-1), 'authorization_code: invalid_grant');
});

test('the consent page says who asks for what, and Deny returns no code', async () => {
  const { url, app, browser } = await deploy();
  const page = await openConsent(url, app, browser);
  const shown = await page.locator('main').innerText();
  for (const words of ['Example Assistant', app.redirectUrl, 'votes', 'read:all', 'manage:all']) assert(shown.includes(words), `${words} is not in: ${shown}`);

  await press(page, 'Deny');
  const answer = await answerTo(app, page);
  assert.deepEqual([answer.get('error'), answer.get('code'), answer.get('iss')], ['access_denied', null, new URL(url).origin]);
  assert.deepEqual(await browser.cookies(), []);
});

// To renew the picture in docs/sign-in.md: E2E_PICTURES=1 e2e/run issuer.test.ts
test('the consent page fits a phone', async () => {
  const { url } = await startDemo();
  const page = await openConsent(url, await Application.start('Example Assistant'), await startBrowser());
  await page.setViewportSize({ width: 320, height: 640 });
  await page.screenshot({ path: `${import.meta.dirname}/out/consent-phone.png`, fullPage: true });
  const linesOfLabels = await page.getByRole('button').evaluateAll((buttons) => buttons.map((button) => {
    const label = document.createRange();
    label.selectNodeContents(button);
    return label.getClientRects().length;
  }));
  assert.deepEqual(linesOfLabels, [1, 1, 1]);
  assert.equal(await page.evaluate(() => document.documentElement.scrollWidth), 320);

  await page.setViewportSize({ width: 600, height: 640 });
  const folder = process.env.E2E_PICTURES ? '../docs/images' : 'out';
  await page.locator('main').screenshot({ path: `${import.meta.dirname}/${folder}/consent.png` });
});

test('two sign-ins in one browser both finish, even with the longest state', async () => {
  const { url, app, browser } = await deploy();
  const other = await Application.start('Example Editor');
  other.stateToSend = 's'.repeat(1500);
  const tabs = [{ app, page: await openConsent(url, app, browser) }, { app: other, page: await openConsent(url, other, browser) }];
  for (const { page } of tabs) await press(page, 'Approve');
  for (const { app, page } of tabs.toReversed()) {
    await press(page, 'Sign in');
    const client = await finish(url, app, page);
    assert.match(textOf(await client.callTool(searchOrbit)), /Orbit 9/);
  }
  assert.deepEqual(await browser.cookies(url), []);
});

test('the demo can be signed in to from its URL alone', async () => {
  const { url } = await startDemo();
  const app = await Application.start('Example Assistant');
  const page = await openConsent(url, app, await startBrowser());
  await press(page, 'Approve');
  await page.getByRole('link', { name: 'Morgan Manager' }).click();
  const client = await finish(url, app, page);
  assert.match(textOf(await client.callTool({ name: 'get_my_profile' })), /demo\|manager/);
  assert.match(textOf(await client.callTool(searchOrbit)), /satellite scheduling/);
});

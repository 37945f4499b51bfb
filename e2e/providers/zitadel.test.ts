// The recipes for zitadel, against zitadel/oidc.
import assert from 'node:assert/strict';
import { afterEach, test } from 'node:test';
import { cleanUp } from '../support/lifetime.ts';
import { connect, expire, profileOf, refresh, search, signIn, statusFor } from './caller.ts';
import { assertCheckPasses, prepare, serve, type Deployment } from './deployment.ts';
import { commonMistakes, testMistakes } from './mistakes.ts';
import { bodyOf, clients, machineToken, person, personTokens, revoke, type Form, type Tokens } from './provider.ts';
import { startZitadel } from './zitadel.ts';

afterEach(cleanUp);

const withJWTs = (...recipes: string[]): Promise<Deployment> =>
  prepare((url) => startZitadel(url, 'jwt'), 'zitadel', ...recipes);
const withOpaqueTokens = (...recipes: string[]): Promise<Deployment> =>
  prepare((url) => startZitadel(url, 'opaque'), 'zitadel', 'zitadel-opaque', ...recipes);
const issuerModeWithOpaqueTokens = (): Promise<Deployment> => withOpaqueTokens('zitadel-issuer');

const reading = { scope: 'openid offline_access read:all' };

test('a machine calls, and LFX sees the server', async () => {
  const deployment = await withJWTs();
  await serve(deployment);
  const scope = `read:all urn:zitadel:iam:org:project:id:${clients.server}:aud`;
  const client = await connect(deployment.url, await machineToken(deployment.provider, { scope }));
  const capabilities = ['full_view', 'read:all'];
  assert.deepEqual(await profileOf(client), { subject: clients.machine, sign_in: 'machine', capabilities });
  assert.match(await search(client), /Orbit/);
  assert.deepEqual(deployment.seenByLFX, [clients.server]);
});

for (const [format, start] of [['JWT', withJWTs], ['opaque token', withOpaqueTokens]] as const) {
  test(`a person's ${format} is exchanged, and LFX sees the person`, async () => {
    const deployment = await start();
    await serve(deployment);
    const client = await connect(deployment.url, (await personTokens(deployment.provider, reading)).access_token);
    assert.deepEqual(await profileOf(client), { subject: person, sign_in: 'user', capabilities: ['read:all'] });
    assert.match(await search(client), /Orbit/);
    assert.deepEqual(deployment.seenByLFX, [person]);
  });

  test(`an ID token, a refresh token and another application's ${format} are refused`, async () => {
    const deployment = await start();
    await serve(deployment);
    const { url, provider } = deployment;
    const ours = await personTokens(provider, reading);
    const theirs = await personTokens(provider, reading, clients.stranger);
    assert.equal(await statusFor(url, ours.access_token), 200);
    assert.equal(await statusFor(url, ours.id_token), 401);
    assert.equal(await statusFor(url, ours.refresh_token), 401);
    assert.equal(await statusFor(url, theirs.access_token), 401);
  });

  test(`-check passes with a person's ${format}, and reads LFX as both`, async () => {
    const { settings, provider, seenByLFX } = await start();
    await assertCheckPasses(settings, (await personTokens(provider, reading)).access_token);
    assert.deepEqual(new Set(seenByLFX), new Set([clients.server, person]));
  });
}

test('a revoked opaque token is refused', async () => {
  const deployment = await withOpaqueTokens();
  await serve(deployment);
  const { access_token } = await personTokens(deployment.provider, reading);
  await revoke(deployment.provider, access_token);
  assert.equal(await statusFor(deployment.url, access_token), 401);
});

const issuerModes = [
  ['JWTs', () => withJWTs('zitadel-issuer')],
  ['opaque tokens', issuerModeWithOpaqueTokens],
] as const;

for (const [format, start] of issuerModes) {
  test(`issuer mode with ${format}: a client signs in, calls, refreshes and calls again`, async () => {
    const deployment = await start();
    await assertCheckPasses(deployment.settings);
    deployment.seenByLFX.length = 0;
    await serve(deployment);
    const { app, client } = await signIn(deployment.url);
    assert.match(await search(client), /Orbit/);
    const spent = expire(app);
    assert.match(await search(client), /Orbit/);
    assert.notEqual(app.tokens()?.refresh_token, spent);
    assert.deepEqual(deployment.seenByLFX, [person, person]);
  });

  test(`issuer mode with ${format}: three windows refresh at once, and each gets a working token`, async () => {
    const deployment = await start();
    await serve(deployment);
    const { app } = await signIn(deployment.url);
    const shared = expire(app);
    for (const response of await Promise.all([1, 2, 3].map(() => refresh(deployment.url, app, shared)))) {
      const { access_token } = await bodyOf<Tokens>(response);
      assert.match(await search(await connect(deployment.url, access_token)), /Orbit/);
    }
  });
}

const reader = (): Form => reading;

testMistakes(withJWTs, [
  ...commonMistakes,
  {
    name: 'an exchange with the secret in the form', line: "the client's right to exchange.*client_auth=basic$",
    blames: 'client_auth', change: { LFXMCP_CLIENT_AUTH: '' },
  },
  {
    name: "an exchange in Auth0's words", line: 'exchange for', blames: 'token_exchange.params',
    change: { LFXMCP_TOKEN_EXCHANGE_PARAMS: '' }, person: reader,
  },
  {
    name: 'tokens for an audience that is not accepted', line: "the person's token", blames: 'mcp_api.audiences',
    change: { LFXMCP_MCP_API_AUDIENCES: '' }, person: reader,
  },
  {
    name: 'a token without our scopes', line: 'capabilities', blames: 'mcp_api.scopes',
    change: {}, person: () => ({ scope: 'openid' }),
  },
]);

testMistakes(withOpaqueTokens, [
  {
    name: 'opaque tokens without introspection', line: "the person's token", blames: 'mcp_api.introspection_url',
    change: { LFXMCP_MCP_API_INTROSPECTION_URL: '' }, person: reader,
  },
  {
    name: 'introspection with the secret in the form', line: 'introspection', blames: 'client_auth',
    change: { LFXMCP_CLIENT_AUTH: 'form' },
  },
  {
    name: 'a wrong secret, with introspection', line: 'introspection', blames: 'client_secret',
    change: { LFXMCP_CLIENT_SECRET: 'not-the-secret' },
  },
  {
    name: 'introspection that names no audience', line: "the person's token", blames: 'audience_claim',
    change: { LFXMCP_POLICY: '' }, person: reader,
  },
]);

testMistakes(issuerModeWithOpaqueTokens, [{
  name: 'issuer mode that expects JWTs and gets opaque tokens', line: "a source of people's claims",
  blames: 'issuer.claims_from', change: { LFXMCP_ISSUER_CLAIMS_FROM: 'access_token' },
}]);

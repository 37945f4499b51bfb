// The recipes for Hydra, against Ory Hydra.
import assert from 'node:assert/strict';
import { generateKeyPairSync, type KeyPairKeyObjectResult } from 'node:crypto';
import { afterEach, test } from 'node:test';
import type { Environment } from '../support/daemon.ts';
import { cleanUp } from '../support/lifetime.ts';
import { connect, expire, profileOf, refresh, search, signIn, statusFor } from './caller.ts';
import { assertCheckBlames, assertCheckPasses, prepare, serve } from './deployment.ts';
import { startHydra } from './hydra.ts';
import { bodyOf, clients, machineToken, person, personTokens, revoke, secret, type Tokens } from './provider.ts';

afterEach(cleanUp);

const scope = 'openid offline_access read:all';

test("a machine's opaque token is accepted, and LFX sees the server", async () => {
  const deployment = await prepare(startHydra, 'hydra');
  await serve(deployment);
  const { url, provider } = deployment;
  const client = await connect(url, await machineToken(provider, { scope: 'read:all', audience: url }));
  const capabilities = ['full_view', 'read:all'];
  assert.deepEqual(await profileOf(client), { subject: clients.machine, sign_in: 'machine', capabilities });
  assert.match(await search(client), /Orbit/);
  assert.deepEqual(deployment.seenByLFX, [clients.server]);
});

test("a person's opaque token is accepted, and with no exchange nothing reaches LFX", async () => {
  const deployment = await prepare(startHydra, 'hydra');
  await serve(deployment);
  const { url, provider } = deployment;
  const client = await connect(url, (await personTokens(provider, { scope, audience: url })).access_token);
  assert.deepEqual(await profileOf(client), { subject: person, sign_in: 'user', capabilities: ['read:all'] });
  await assert.rejects(search(client), /exchange/);
  assert.deepEqual(deployment.seenByLFX, []);
});

test('a refresh token, an ID token, a token with no audience and a revoked token are refused', async () => {
  const deployment = await prepare(startHydra, 'hydra');
  await serve(deployment);
  const { url, provider } = deployment;
  const tokens = await personTokens(provider, { scope, audience: url });
  assert.equal(await statusFor(url, tokens.refresh_token), 401); // Hydra calls it active, with our audience.
  assert.equal(await statusFor(url, tokens.id_token), 401);
  assert.equal(await statusFor(url, await machineToken(provider, { scope: 'read:all' })), 401);
  await revoke(provider, tokens.access_token);
  assert.equal(await statusFor(url, tokens.access_token), 401);
});

test("issuer mode: a client signs in and refreshes, and a grant matches the person's profile", async () => {
  const deployment = await prepare(startHydra, 'hydra', 'hydra-issuer');
  await assertCheckPasses(deployment.settings);
  await serve(deployment);
  const { app, client } = await signIn(deployment.url);
  const expected = { subject: person, sign_in: 'user', capabilities: ['full_view', 'manage:all', 'read:all', 'staff'] };
  assert.deepEqual(await profileOf(client), expected);
  const spent = expire(app);
  assert.deepEqual(await profileOf(client), expected);
  assert.notEqual(app.tokens()?.refresh_token, spent);
});

test('issuer mode: three windows refresh at once, and the sign-in survives', async () => {
  const deployment = await prepare(startHydra, 'hydra', 'hydra-issuer');
  await serve(deployment);
  const { app } = await signIn(deployment.url);
  const renew = async (token: string): Promise<Tokens> => bodyOf<Tokens>(await refresh(deployment.url, app, token));
  const shared = expire(app);
  const [first] = await Promise.all([renew(shared), renew(shared), renew(shared)]);
  assert.equal(await statusFor(deployment.url, (await renew(first.refresh_token)).access_token), 200);
});

test('issuer mode: people sign in through a client of their own', async () => {
  const deployment = await prepare(startHydra, 'hydra', 'hydra-issuer');
  deployment.settings.LFXMCP_ISSUER_CLIENT_ID = clients.stranger;
  deployment.settings.LFXMCP_ISSUER_CLIENT_SECRET = secret;
  await assertCheckPasses(deployment.settings);
  await serve(deployment);
  const { client } = await signIn(deployment.url);
  assert.equal((await profileOf(client)).subject, person);
});

const keyKinds: [string, () => KeyPairKeyObjectResult][] = [
  ['RS256', () => generateKeyPairSync('rsa', { modulusLength: 2048 })],
  ['ES256', () => generateKeyPairSync('ec', { namedCurve: 'P-256' })],
];

for (const [alg, generate] of keyKinds) {
  test(`the second of two ${alg} keys works once it is named`, async () => {
    const { settings, provider } = await prepare(startHydra, 'hydra');
    const pairs = [generate(), generate()];
    const keys = pairs.map(({ publicKey }, n) => ({
      ...publicKey.export({ format: 'jwk' }), kid: `key-${n}`, use: 'sig', alg,
    }));
    await provider.reregister({
      token_endpoint_auth_method: 'private_key_jwt', token_endpoint_auth_signing_alg: alg, jwks: { keys },
    });
    settings.LFXMCP_CLIENT_SECRET = '';
    settings.LFXMCP_CLIENT_AUTH = '';
    settings.LFXMCP_CLIENT_ASSERTION_SIGNING_KEY = String(pairs[1].privateKey.export({ type: 'pkcs8', format: 'pem' }));
    await assertCheckBlames('client_assertion_key_id', settings);
    await assertCheckPasses({ ...settings, LFXMCP_CLIENT_ASSERTION_KEY_ID: 'key-1' });
  });
}

test("-check passes, with and without a person's token", async () => {
  const { url, settings, provider } = await prepare(startHydra, 'hydra');
  await assertCheckPasses(settings);
  await assertCheckPasses(settings, (await personTokens(provider, { scope, audience: url })).access_token);
});

test('-check blames mcp_api.introspection_url for introspection on the public port', async () => {
  const { settings, provider } = await prepare(startHydra, 'hydra');
  settings.LFXMCP_MCP_API_INTROSPECTION_URL = `${provider.issuer}/oauth2/introspect`;
  await assertCheckBlames('mcp_api.introspection_url', settings);
});

// An empty value unsets.
const mistakes: [name: string, change: Environment, blames: string][] = [
  ['the secret in the form', { LFXMCP_CLIENT_AUTH: '' }, 'client_auth'],
  ['an exchange that is not on offer', { LFXMCP_TOKEN_EXCHANGE_PARAMS: '' }, 'token_exchange.params'],
  ['an audience that is not registered', { LFXMCP_LFX_API_AUDIENCE: 'https://other.example/' }, 'lfx_api_audience'],
  [
    'a grant with no audience',
    { LFXMCP_CLIENT_CREDENTIALS_PARAMS: 'grant_type=client_credentials' }, 'client_credentials.params',
  ],
  ['issuer mode that expects JWTs', { LFXMCP_ISSUER_CLAIMS_FROM: 'access_token' }, 'issuer.claims_from'],
];

for (const [name, change, blames] of mistakes) {
  test(`-check blames ${blames} for ${name}`, async () => {
    const { settings } = await prepare(startHydra, 'hydra', 'hydra-issuer');
    await assertCheckBlames(blames, { ...settings, ...change });
  });
}

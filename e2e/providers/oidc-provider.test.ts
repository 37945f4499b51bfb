// The recipe for any other provider, against oidc-provider.
import assert from 'node:assert/strict';
import { afterEach, test } from 'node:test';
import { cleanUp } from '../support/lifetime.ts';
import { connect, search } from './caller.ts';
import { assertCheckPasses, prepare, serve, type Deployment } from './deployment.ts';
import { commonMistakes, issuerMode, testMistakes, testSlipsInThePolicy } from './mistakes.ts';
import { limitedClients, startOIDCProvider } from './oidc-provider.ts';
import { clients, person, personTokens, secret, type Form } from './provider.ts';

afterEach(cleanUp);

const start = (): Promise<Deployment> => prepare(startOIDCProvider, 'other');
const reading = ({ url }: Deployment): Form => ({ scope: 'openid read:all', resource: url });

test("-check passes, and a person's call reaches LFX as that person", async () => {
  const deployment = await start();
  const { access_token } = await personTokens(deployment.provider, reading(deployment));
  await assertCheckPasses({ ...deployment.settings, ...issuerMode });
  await assertCheckPasses(deployment.settings, access_token);
  await serve(deployment);
  assert.match(await search(await connect(deployment.url, access_token)), /Orbit/);
  assert.deepEqual(deployment.seenByLFX, [clients.server, clients.server, person, person]);
});

testSlipsInThePolicy(start);
testMistakes(start, [
  ...commonMistakes,
  {
    name: 'a provider that wants resource', line: 'LFX at .* to grant_type=client_credentials&resource=\\{audience\\}$',
    blames: 'client_credentials.params', change: { LFXMCP_CLIENT_CREDENTIALS_PARAMS: '' },
  },
  {
    name: 'a client that may not act for itself', line: 'grant for', blames: 'client_id',
    change: { LFXMCP_CLIENT_ID: limitedClients.noRefresh },
  },
  {
    name: 'a client that may not exchange', line: "the client's right to exchange", blames: 'client_id',
    change: { LFXMCP_CLIENT_ID: limitedClients.noExchange },
  },
  {
    name: 'a sign-in client that may not refresh', line: 'refreshing a sign-in', blames: 'issuer.client_id',
    change: { ...issuerMode, LFXMCP_ISSUER_CLIENT_ID: limitedClients.noRefresh, LFXMCP_ISSUER_CLIENT_SECRET: secret },
  },
  {
    name: "an exchange in Auth0's words", line: 'exchange for', blames: 'token_exchange.params',
    change: { LFXMCP_TOKEN_EXCHANGE_PARAMS: '' }, person: reading,
  },
  {
    name: 'a token for another audience', line: "the person's token", blames: 'mcp_api.audiences',
    change: { LFXMCP_MCP_API_PUBLIC_URL: 'https://other.example/mcp' }, person: reading,
  },
  {
    name: 'an opaque token', line: "the person's token", blames: 'mcp_api.introspection_url',
    change: {}, person: () => ({ scope: 'openid' }),
  },
]);

// oidc-provider, which follows the RFCs closely: it takes an audience only as resource (RFC 8707).
import assert from 'node:assert/strict';
import { createPublicKey, generateKeyPairSync, randomUUID, verify } from 'node:crypto';
import type { IncomingMessage, ServerResponse } from 'node:http';
import { networkInterfaces } from 'node:os';
import OIDCProvider, { errors, type ClientMetadata, type Configuration, type ResourceServer } from 'oidc-provider';
import { listen } from '../support/http.ts';
import { clients, person, secret, type Provider } from './provider.ts';

/** Clients that are set up wrongly for one purpose. */
export const limitedClients = { noRefresh: 'no-refresh', noExchange: 'no-exchange' };

const exchangeGrant = 'urn:ietf:params:oauth:grant-type:token-exchange';
const apiScopes = 'read:all manage:all';
const { privateKey } = generateKeyPairSync('rsa', { modulusLength: 2048 });

const resourceServer = (audience: string): ResourceServer => ({ scope: apiScopes, audience, accessTokenFormat: 'jwt' });

/** The subject of one of the provider's JWTs, if it is for that audience. */
function subjectOf(token: string, audience: string): string | undefined {
  const [header, payload, signature = ''] = token.split('.');
  const signed = Buffer.from(`${header}.${payload}`);
  if (!verify('sha256', signed, createPublicKey(privateKey), Buffer.from(signature, 'base64url'))) return undefined;
  const claims: { aud: string; sub: string } = JSON.parse(Buffer.from(payload, 'base64url').toString());
  return claims.aud === audience ? claims.sub : undefined;
}

function configuration(resources: string[], redirectURI: string): Configuration {
  const client = (id: string, ...grants: string[]): ClientMetadata =>
    ({ client_id: id, client_secret: secret, redirect_uris: [redirectURI], grant_types: ['authorization_code', ...grants] });
  return {
    clients: [
      client(clients.server, 'refresh_token', 'client_credentials', exchangeGrant),
      client(limitedClients.noRefresh),
      client(limitedClients.noExchange, 'client_credentials'),
    ],
    jwks: { keys: [privateKey.export({ format: 'jwk' })] },
    cookies: { keys: [randomUUID()] },
    findAccount: (_, accountId) => ({ accountId, claims: () => ({ sub: accountId }) }),
    ttl: { AccessToken: 3600, ClientCredentials: 3600, IdToken: 3600, Grant: 3600, Session: 3600, Interaction: 600 },
    renderError: (context, error) => void (context.body = error),
    features: {
      devInteractions: { enabled: false },
      clientCredentials: { enabled: true },
      resourceIndicators: {
        enabled: true,
        useGrantedResource: () => true,
        getResourceServerInfo(_, asked) {
          if (!resources.includes(asked)) throw new errors.InvalidTarget();
          return resourceServer(asked);
        },
      },
    },
  };
}

/** Signs the person in at once, with all that was asked for. */
async function signIn(provider: OIDCProvider, request: IncomingMessage, response: ServerResponse): Promise<void> {
  const { params } = await provider.interactionDetails(request, response);
  const grant = new provider.Grant({ accountId: person, clientId: String(params.client_id) });
  grant.addOIDCScope(String(params.scope));
  if (params.resource) grant.addResourceScope(String(params.resource), apiScopes);
  await provider.interactionFinished(request, response, { login: { accountId: person }, consent: { grantId: await grant.save() } });
}

export async function startOIDCProvider(publicURL: string, lfxURL: string): Promise<Provider> {
  assert.deepEqual(Object.keys(networkInterfaces()), ['lo'], 'a provider gets loopback alone; use e2e/providers/run');
  const redirectURI = new URL('/callback', publicURL).href;
  const issuer = await listen((request, response) =>
    request.url?.startsWith('/interaction/') ? signIn(provider, request, response) : provider.callback()(request, response));
  const provider: OIDCProvider = new OIDCProvider(issuer, configuration([publicURL, lfxURL], redirectURI));

  // The library authenticates the client and checks its right to a grant, but leaves RFC 8693 to whoever runs it.
  provider.registerGrantType(exchangeGrant, async (context) => {
    const { subject_token, subject_token_type, resource } = context.oidc.params;
    const isAccessToken = subject_token_type === 'urn:ietf:params:oauth:token-type:access_token';
    const accountId = isAccessToken && subjectOf(String(subject_token), publicURL);
    if (!accountId) throw new errors.InvalidRequest('the subject token is not valid');
    if (resource !== lfxURL) throw new errors.InvalidTarget();
    const token = new provider.AccessToken({
      accountId, client: context.oidc.client, grantId: randomUUID(), gty: 'token-exchange', scope: '',
      resourceServer: new provider.ResourceServer(lfxURL, resourceServer(lfxURL)),
    });
    context.body = { access_token: await token.save(), token_type: 'Bearer', expires_in: 3600 };
  }, ['subject_token', 'subject_token_type', 'resource']);

  return {
    issuer,
    authorizationURL: `${issuer}/auth`,
    tokenURL: `${issuer}/token`,
    revocationURL: `${issuer}/token/revocation`,
    redirectURI,
    placeholders: { 'https://id.example': issuer },
    subjectAtLFX: async (token) => subjectOf(token, lfxURL),
  };
}

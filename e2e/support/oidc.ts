// oidc-provider, set up as issuer mode needs it: JWT access tokens and rotating refresh tokens.
import { generateKeyPairSync, randomUUID } from 'node:crypto';
import type { IncomingMessage, ServerResponse } from 'node:http';
import Provider, { errors, type Configuration } from 'oidc-provider';
import { exchange } from './fake-provider.ts';
import { listen } from './http.ts';
import { registration } from './server.ts';

export interface OIDC {
  issuer: string;
  /** The grant type of each token request, with the error if it was refused. */
  grants: string[];
  accessTokens: string[];
}

const exchangeGrant = 'urn:ietf:params:oauth:grant-type:token-exchange';
const apiScopes = 'read:all manage:all';

function configuration(resource: string): Configuration {
  const { privateKey } = generateKeyPairSync('rsa', { modulusLength: 2048 });
  return {
    clients: [{
      ...registration,
      token_endpoint_auth_method: 'client_secret_post',
      redirect_uris: [new URL('/callback', resource).href],
      grant_types: ['authorization_code', 'refresh_token', exchangeGrant],
    }],
    jwks: { keys: [privateKey.export({ format: 'jwk' })] },
    cookies: { keys: [randomUUID()] },
    claims: { openid: ['sub'], profile: ['name'], email: ['email'] },
    findAccount: (_, accountId) => ({ accountId, claims: () => ({ sub: accountId }) }),
    pkce: { required: () => true },
    rotateRefreshToken: true,
    ttl: { AccessToken: 3600, IdToken: 3600, RefreshToken: 3600, Grant: 3600, Session: 3600, Interaction: 600 },
    // The built-in pages load fonts from the internet.
    renderError: (context, error) => void (context.body = error),
    features: {
      devInteractions: { enabled: false },
      resourceIndicators: {
        enabled: true,
        getResourceServerInfo(_, asked) {
          if (asked !== resource) throw new errors.InvalidTarget();
          return { scope: apiScopes, audience: resource, accessTokenFormat: 'jwt' };
        },
      },
    },
  };
}

/** One button signs in a fictional person, who grants all that was asked. */
async function signIn(provider: Provider, resource: string, request: IncomingMessage, response: ServerResponse): Promise<void> {
  if (request.method === 'GET') {
    response.writeHead(200, { 'content-type': 'text/html' }).end('<form method="post"><button>Sign in as Ada Example</button></form>');
    return;
  }
  const { params } = await provider.interactionDetails(request, response);
  const accountId = 'ada-example';
  const grant = new provider.Grant({ accountId, clientId: registration.client_id });
  grant.addOIDCScope(String(params.scope));
  grant.addResourceScope(resource, apiScopes);
  await provider.interactionFinished(request, response, { login: { accountId }, consent: { grantId: await grant.save() } });
}

export async function startOIDC(resource: string): Promise<OIDC> {
  const issuer = await listen((request, response) =>
    request.url?.startsWith('/interaction/') ? signIn(provider, resource, request, response) : provider.callback()(request, response));
  const provider: Provider = new Provider(issuer, configuration(resource));
  const oidc: OIDC = { issuer, grants: [], accessTokens: [] };

  provider.registerGrantType(exchangeGrant, (context) => {
    const token = String(context.oidc.params.subject_token);
    if (!oidc.accessTokens.includes(token)) throw new errors.InvalidRequest('the subject token is not from this provider');
    context.body = exchange(token);
  }, ['subject_token', 'subject_token_type', 'audience']);

  provider.on('grant.error', (context, error) => oidc.grants.push(`${context.oidc.params?.grant_type}: ${error.error}`));
  provider.on('grant.success', (context) => {
    const type = String(context.oidc.params?.grant_type);
    if (type === exchangeGrant) return;
    oidc.grants.push(type);
    oidc.accessTokens.push((context.body as { access_token: string }).access_token);
  });
  return oidc;
}

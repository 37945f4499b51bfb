// An identity provider that signs any token asked of it, exchanges users' tokens, and gives the server its own.
import { generateKeyPairSync, sign } from 'node:crypto';
import { text } from 'node:stream/consumers';
import { listen, sendJSON } from './http.ts';

export interface FakeProvider {
  issuer: string;
  token(audience: string, subject: string, claims?: object): string;
}

const encode = (part: object): string => Buffer.from(JSON.stringify(part)).toString('base64url');

/** Answers an RFC 8693 exchange with a token from which the fake LFX can tell the person. */
export function exchange(subjectToken: string): object {
  const { sub } = JSON.parse(Buffer.from(subjectToken.split('.')[1], 'base64url').toString());
  return { access_token: `lfx-token-of-${sub}`, token_type: 'Bearer', expires_in: 3600 };
}

function grant(form: URLSearchParams): [status: number, body: object] {
  if (form.get('grant_type') === 'client_credentials') return [200, { access_token: 'lfx-token-of-the-server', token_type: 'Bearer', expires_in: 3600 }];
  const subjectToken = form.get('subject_token') ?? '';
  return subjectToken.split('.').length === 3 ? [200, exchange(subjectToken)] : [400, { error: 'invalid_grant' }];
}

export async function startFakeProvider(): Promise<FakeProvider> {
  const { publicKey, privateKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' });
  const header = { alg: 'ES256', kid: 'only' };

  const issuer: string = await listen(async (request, response) => {
    const form = new URLSearchParams(await text(request));
    const endpoints = { jwks_uri: `${issuer}/jwks`, token_endpoint: `${issuer}/token`, authorization_endpoint: `${issuer}/authorize` };
    if (request.url === '/token') sendJSON(response, ...grant(form));
    else if (request.url === '/jwks') sendJSON(response, 200, { keys: [{ ...publicKey.export({ format: 'jwk' }), ...header }] });
    else if (request.url === '/.well-known/openid-configuration') sendJSON(response, 200, { issuer, ...endpoints });
    else sendJSON(response, 404, {});
  });

  function token(aud: string, sub: string, claims?: object): string {
    const exp = Math.floor(Date.now() / 1000) + 3600;
    const signed = `${encode(header)}.${encode({ iss: issuer, aud, sub, exp, scope: 'read:all manage:all', ...claims })}`;
    return `${signed}.${sign('sha256', Buffer.from(signed), { key: privateKey, dsaEncoding: 'ieee-p1363' }).toString('base64url')}`;
  }
  return { issuer, token };
}

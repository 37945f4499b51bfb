// Wrong set-ups, each with the one line that -check must print for it and the one setting that the line must name.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import type { Environment } from '../support/daemon.ts';
import { scratchDirectory } from '../support/lifetime.ts';
import { binary } from '../support/server.ts';
import { assertCheckBlames, check, type Deployment } from './deployment.ts';
import { clients, personTokens, type Form } from './provider.ts';

export interface Mistake {
  name: string;
  /** Changes to the recipe's settings. An empty value unsets. */
  change: Environment | ((deployment: Deployment) => Environment);
  /** How the line starts, after FAIL. */
  line: string;
  /** A setting, or a key of the policy. */
  blames: string;
  /** For a mistake that only a person's token shows: how to ask for that token. */
  person?: (deployment: Deployment) => Form;
}

export const issuerMode = { LFXMCP_ISSUER_KEYS: 'k1:a-fictional-sealing-key-0123456789abcdef' };

/** These are the same at every provider. */
export const commonMistakes: Mistake[] = [
  {
    name: 'an issuer with a wrong path', line: 'discovery', blames: 'mcp_api.auth_servers',
    change: ({ provider }) => ({ LFXMCP_MCP_API_AUTH_SERVERS: `${provider.issuer}/realm`, LFXMCP_POLICY: '' }),
  },
  {
    name: 'an issuer with a slash too many', line: 'discovery', blames: 'mcp_api.auth_servers',
    change: ({ provider }) => ({ LFXMCP_MCP_API_AUTH_SERVERS: `${provider.issuer}/` }),
  },
  {
    name: 'a wrong URL for the keys', line: 'signing keys', blames: 'mcp_api.jwks_urls',
    change: ({ provider }) => ({ LFXMCP_MCP_API_JWKS_URLS: `${provider.issuer}/nowhere` }),
  },
  {
    name: 'a wrong token endpoint', line: 'grant for', blames: 'token_endpoint',
    change: ({ provider }) => ({ LFXMCP_TOKEN_ENDPOINT: `${provider.issuer}/nowhere` }),
  },
  { name: 'a wrong secret', line: 'grant for', blames: 'client_secret', change: { LFXMCP_CLIENT_SECRET: 'not-the-secret' } },
  {
    name: 'a wrong secret in issuer mode', line: 'grant for', blames: 'client_secret',
    change: { ...issuerMode, LFXMCP_CLIENT_SECRET: 'not-the-secret' },
  },
  {
    name: 'a wrong secret for sign-ins', line: 'the client that redeems sign-ins', blames: 'issuer.client_secret',
    change: { ...issuerMode, LFXMCP_ISSUER_CLIENT_ID: clients.server, LFXMCP_ISSUER_CLIENT_SECRET: 'not-the-secret' },
  },
  {
    name: "a grant in Auth0's words", line: '(grant for|LFX at)', blames: 'client_credentials.params',
    change: { LFXMCP_CLIENT_CREDENTIALS_PARAMS: '' },
  },
  {
    name: 'an audience that is not that of LFX', line: '(grant for|LFX at)', blames: 'lfx_api_audience',
    change: { LFXMCP_LFX_API_AUDIENCE: 'https://other.example/' },
  },
  {
    name: 'a URL where LFX is not', line: 'LFX at', blames: 'lfx_api_url',
    change: ({ provider, settings }) => ({
      LFXMCP_LFX_API_URL: `${provider.issuer}/nowhere`,
      LFXMCP_LFX_API_AUDIENCE: settings.LFXMCP_LFX_API_AUDIENCE ?? settings.LFXMCP_LFX_API_URL,
    }),
  },
];

/** Settings that are plain words, such as policy, are left out, since any sentence may have them. */
const settingNames = [...String(execFileSync(binary, ['-help'])).matchAll(/^ +-(\w+[._][\w.]+)/gm)].map(([, name]) => name);

export function testMistakes(start: () => Promise<Deployment>, mistakes: Mistake[]): void {
  for (const { name, change, line, blames, person } of mistakes) {
    test(`-check blames ${blames} for ${name}`, async () => {
      const deployment = await start();
      const changed = { ...deployment.settings, ...(typeof change === 'function' ? change(deployment) : change) };
      const tokens = person && (await personTokens(deployment.provider, person(deployment)));
      const failure = await assertCheckBlames(blames, changed, tokens?.access_token);
      assert.match(failure, new RegExp(`^FAIL +${line}`));
      const words = failure.slice(failure.indexOf('Fix: ')).match(/\w+(\.\w+)*/g) ?? [];
      assert(settingNames.includes('client_secret'), 'the settings could not be read from -help');
      assert.deepEqual(words.filter((word) => word !== blames && settingNames.includes(word)), [], failure);
    });
  }
}

/** A policy with a slip that leaves it valid is not a failure, but gets a warning. */
export function testSlipsInThePolicy(start: () => Promise<Deployment>): void {
  const grantOf = (capability: string): object => ({ grants: [{ claim: 'groups', value: 'a', capabilities: [capability] }] });
  const slips = { 'read-all': grantOf('read-all'), piad: { ...grantOf('paid'), tool_rules: [{ tools: ['projects'], needs: 'piad' }] } };
  for (const [slip, policy] of Object.entries(slips)) {
    test(`-check warns of the capability ${slip}`, async () => {
      const path = join(scratchDirectory(), 'policy.json');
      writeFileSync(path, JSON.stringify({ version: 1, ...policy }));
      const { report } = await check({ ...(await start()).settings, LFXMCP_POLICY: path });
      assert.match(report, new RegExp(`^warn .*${slip}`, 'm'));
    });
  }
}

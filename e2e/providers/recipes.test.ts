// The server starts with every recipe of deploy/providers, and knows each of its settings.
import assert from 'node:assert/strict';
import { afterEach, test } from 'node:test';
import { listen } from '../support/http.ts';
import { cleanUp } from '../support/lifetime.ts';
import { binary, startServer } from '../support/server.ts';
import { linesOf, paste, recipes } from './recipes.ts';

afterEach(cleanUp);

const providers = ['auth0', 'cognito', 'entra', 'github', 'google', 'hydra', 'keycloak', 'okta', 'other', 'zitadel'];

test('each provider has a recipe', () => {
  assert.deepEqual(recipes.filter((name) => !name.includes('-')).sort(), providers);
});

for (const name of recipes) {
  test(`the server starts with ${name}.sh`, async () => {
    const nowhere = await listen((_, response) => response.writeHead(404).end());
    const lines = linesOf(...new Set([name.split('-')[0], name])); // okta-issuer goes on from okta.
    const { daemon } = await startServer(binary, paste(lines.replaceAll('https://', `${nowhere}/`)));
    assert.doesNotMatch(daemon.output, /LFXMCP_/); // The warning about an unknown variable.
  });
}

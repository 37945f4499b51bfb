// The server starts with every recipe of docs/providers.md, and knows each of its settings.
import assert from 'node:assert/strict';
import { afterEach, test } from 'node:test';
import { listen } from '../support/http.ts';
import { cleanUp } from '../support/lifetime.ts';
import { binary, startServer } from '../support/server.ts';
import { anyOtherProvider, headings, linesOf, paste } from './recipes.ts';

afterEach(cleanUp);

const providers = ['Auth0', 'Keycloak', 'Okta', 'Entra', 'Cognito', 'Google', 'GitHub', 'zitadel', 'Hydra'];

test('each provider has a recipe', () => {
  assert.deepEqual(headings.filter((heading) => !heading.includes(' ')), providers);
});

for (const heading of headings) {
  test(`the server starts with ${heading}`, async () => {
    const nowhere = await listen((_, response) => response.writeHead(404).end());
    // "Okta in issuer mode" goes on from "Okta".
    const lines = linesOf(...new Set([heading === anyOtherProvider ? heading : heading.split(' ')[0], heading]));
    const { daemon } = await startServer(binary, paste(lines.replaceAll('https://', `${nowhere}/`)));
    assert.doesNotMatch(daemon.output, /LFXMCP_/); // The warning about an unknown variable.
  });
}

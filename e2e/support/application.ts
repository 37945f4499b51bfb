// What an application gives a client library for signing in: storage, and a redirect URI.
import { randomUUID } from 'node:crypto';
import type { OAuthClientInformationMixed, OAuthClientMetadata, OAuthClientProvider, OAuthDiscoveryState, OAuthTokens } from '@modelcontextprotocol/client';
import { listen } from './http.ts';

export class Application implements OAuthClientProvider {
  readonly redirectUrl: string;
  readonly clientMetadata: OAuthClientMetadata;
  stateToSend: string = randomUUID();
  saved: { client?: OAuthClientInformationMixed; tokens?: OAuthTokens; discovery?: OAuthDiscoveryState; verifier: string; signInURL: string } =
    { verifier: '', signInURL: '' };

  static async start(name: string): Promise<Application> {
    return new Application(name, `${await listen((_, response) => response.end('You can close this tab.'))}/signed-in`);
  }

  private constructor(name: string, redirectUrl: string) {
    this.redirectUrl = redirectUrl;
    this.clientMetadata = {
      client_name: name, redirect_uris: [redirectUrl], grant_types: ['authorization_code', 'refresh_token'], token_endpoint_auth_method: 'none',
    };
  }

  state(): string { return this.stateToSend; }
  clientInformation(): OAuthClientInformationMixed | undefined { return this.saved.client; }
  saveClientInformation(client: OAuthClientInformationMixed): void { this.saved.client = client; }
  tokens(): OAuthTokens | undefined { return this.saved.tokens; }
  saveTokens(tokens: OAuthTokens): void { this.saved.tokens = tokens; }
  discoveryState(): OAuthDiscoveryState | undefined { return this.saved.discovery; }
  saveDiscoveryState(discovery: OAuthDiscoveryState): void { this.saved.discovery = discovery; }
  codeVerifier(): string { return this.saved.verifier; }
  saveCodeVerifier(verifier: string): void { this.saved.verifier = verifier; }
  redirectToAuthorization(url: URL): void { this.saved.signInURL = url.href; }
}

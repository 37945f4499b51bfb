import { execFileSync } from 'node:child_process';
import { chromium, type BrowserContext } from 'playwright-core';
import { onCleanUp } from './lifetime.ts';

/** Starts a headless Chromium that can reach loopback and nothing else. */
export async function startBrowser(): Promise<BrowserContext> {
  const browser = await chromium.launch({
    executablePath: process.env.E2E_CHROMIUM ?? execFileSync('which', ['chromium'], { encoding: 'utf8' }).trim(),
    args: [
      '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE localhost, EXCLUDE 127.0.0.1', '--no-proxy-server', '--disable-quic',
      '--disable-background-networking', '--disable-component-update', '--disable-sync', '--no-first-run', '--disable-gpu',
    ],
  });
  onCleanUp(() => browser.close());
  return browser.newContext({ viewport: { width: 800, height: 720 }, ignoreHTTPSErrors: true }); // nginx's certificate is self-signed.
}

// Two replicas behind nginx, which runs deploy/nginx.conf with other ports and paths.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { setDefaultCACertificates } from 'node:tls';
import { Daemon, type Environment } from './daemon.ts';
import { scratchDirectory, until } from './lifetime.ts';
import { nodemoBinary, startServer, type Server } from './server.ts';

export interface Cluster {
  replicas: Server[];
  /** Waits for count such requests in nginx's log, and says which replica answered each. */
  servedBy(request: string, count?: number): Promise<Server[]>;
}

/** Makes a certificate for localhost, and has this process trust it alone. */
function makeCertificate(directory: string): void {
  const args = 'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 1 -subj /CN=localhost ' +
    '-addext subjectAltName=DNS:localhost -keyout key.pem -out certificate.pem';
  execFileSync('openssl', args.split(' '), { cwd: directory, stdio: 'pipe' });
  setDefaultCACertificates([readFileSync(`${directory}/certificate.pem`, 'utf8')]);
}

function writeConfiguration(directory: string, changes: Record<string, string>): void {
  let site = readFileSync(new URL('../../deploy/nginx.conf', import.meta.url), 'utf8');
  for (const [from, to] of Object.entries(changes)) {
    assert(site.includes(from), `deploy/nginx.conf no longer has ${from}`);
    site = site.replaceAll(from, to);
  }
  const temporary = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map((kind) => `${kind}_temp_path ${kind};`).join(' ');
  const main = `daemon off; pid nginx.pid; worker_processes 2; events {} http { access_log off; ${temporary}\n${site} }`;
  writeFileSync(`${directory}/nginx.conf`, main);
}

/** The public URL in env says where to listen, and must be on https://localhost. */
export async function startCluster(env: Environment): Promise<Cluster> {
  const { origin, port } = new URL(env.LFXMCP_MCP_API_PUBLIC_URL);
  const replicas = [await startServer(nodemoBinary, env), await startServer(nodemoBinary, env)];
  const addresses = replicas.map((replica) => new URL(replica.origin).host);
  const directory = scratchDirectory();
  makeCertificate(directory);
  writeConfiguration(directory, {
    'server 127.0.0.1:8081;': `server ${addresses[0]};`,
    'server 127.0.0.1:8082;': `server ${addresses[1]};`,
    'listen 443': `listen 127.0.0.1:${port}`,
    '/etc/ssl/lfx-mcp': directory,
    '/var/log/nginx': directory,
  });
  await new Daemon('nginx', ['-p', directory, '-c', 'nginx.conf', '-e', 'stderr'], {}, 'SIGTERM').untilServing(origin);

  const servedBy = (request: string, count = 1): Promise<Server[]> => until(`${count} of ${request} in nginx's log`, () => {
    const lines = readFileSync(`${directory}/lfx-mcp.log`, 'utf8').split('\n').filter((line) => line.includes(` ${request} `));
    return lines.length >= count && lines.map((line) => replicas.find((_, n) => line.endsWith(addresses[n])) ?? assert.fail(line));
  });
  return { replicas, servedBy };
}

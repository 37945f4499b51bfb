import { spawn, type ChildProcess } from 'node:child_process';
import { onCleanUp, until } from './lifetime.ts';

export type Environment = Record<string, string>;

const maxOutput = 1 << 20;

/** A program that runs until the clean-up, with only the given environment. */
export class Daemon {
  readonly process: ChildProcess;
  /** The exit status, or null after a fatal signal. */
  readonly exited: Promise<number | null>;
  /** The start of its standard error. */
  output = '';

  constructor(command: string, args: string[], env: Environment, stopSignal: NodeJS.Signals = 'SIGKILL') {
    this.process = spawn(command, args, { env: { PATH: process.env.PATH, ...env }, stdio: ['ignore', 'ignore', 'pipe'] });
    this.process.on('error', (error) => (this.output += error.message));
    this.process.stderr?.on('data', (chunk) => this.output.length < maxOutput && (this.output += chunk));
    this.exited = new Promise((resolve) => this.process.on('close', resolve));

    const stop = (): boolean => this.process.kill(stopSignal);
    process.on('exit', stop);
    onCleanUp(() => {
      process.off('exit', stop);
      stop();
      return this.exited;
    });
  }

  async untilServing(origin: string): Promise<void> {
    await until(origin, () => {
      if (this.process.exitCode !== null) throw new Error(`${this.process.spawnfile} ended: ${this.output}`);
      return fetch(`${origin}/livez`).then((response) => response.ok, () => false);
    });
  }
}

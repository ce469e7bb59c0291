import { type ChildProcess, fork } from 'node:child_process';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Part } from './server-process';

interface HostOptions {
  appFolder: string;
  dataFolder: string;
  port: number;
  env: NodeJS.ProcessEnv;
  onReady: (pid: number) => void;
}

/** Runs the local host, and starts it again whenever it dies, as Azure would. */
export async function startHost({ appFolder, dataFolder, port, env, onReady }: HostOptions): Promise<Part> {
  let host: ChildProcess;
  let exited: Promise<unknown>;
  let stopping = false;

  async function spawnHost(): Promise<boolean> {
    // Its standard output goes to standard error, which leaves standard output to the ready line.
    host = fork(require.resolve('../host/main'), [appFolder, dataFolder, String(port)], {
      env,
      stdio: ['ignore', 2, 2, 'ipc'],
      detached: true,
    });
    exited = once(host, 'exit');
    const ready = await Promise.race([once(host, 'message').then(() => true), exited.then(() => false)]);
    if (ready) onReady(host.pid!);
    return ready;
  }

  if (!(await spawnHost())) throw new Error('The local host did not start; its log is above.');
  void (async () => {
    for (await exited!; !stopping; await exited!) if (!(await spawnHost())) await sleep(1000);
  })();

  return {
    async stop() {
      stopping = true;
      host.kill();
      await exited;
    },
  };
}

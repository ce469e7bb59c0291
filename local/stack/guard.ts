// Runs a command, and ends it when standard input closes. That happens however the parent dies, even by SIGKILL.
import { spawn } from 'node:child_process';

const PATIENCE_MS = 20_000;

const [command, ...args] = process.argv.slice(2) as [string, ...string[]];
const child = spawn(command, args, { stdio: ['ignore', 'pipe', 'pipe'] });

// The child must be able to log its shutdown after the parent has stopped listening.
process.stdout.on('error', () => undefined);
for (const output of [child.stdout, child.stderr]) output.on('data', (piece: Buffer) => process.stdout.write(piece));
child.on('error', (error) => console.log(error.message));
child.on('close', (code) => process.exit(code ?? 1));

function stop(): void {
  child.kill('SIGTERM');
  setTimeout(() => child.kill('SIGKILL'), PATIENCE_MS);
}
process.stdin.on('end', stop).resume();
process.on('SIGTERM', stop);

import { createHash } from 'node:crypto';
import { readlinkSync, rmSync } from 'node:fs';
import { lstat, mkdtemp, readdir, rm, utimes } from 'node:fs/promises';
import { hostname, tmpdir } from 'node:os';
import { join } from 'node:path';
import { onDisk } from './disk';

export const TEMPORARY_FOLDER_ADVICE = 'Make room in the temporary folder, or set TMPDIR to another.';

/** A scratch folder is named for the process that owns it, so that a later run can tell if it was left behind. */
const NAME = /^\.?sluice-(?<machine>[\da-f]{8})-(?<pid>\d+)-\w{6}$/;
const TOUCH_MS = 3_600_000;
/** Where the owner ran elsewhere, only the lack of its touches shows that it has gone. */
const ABANDONED_MS = 24 * TOUCH_MS;

export const RESUME_FILE = 'resume.json';
const RESUMABLE_MS = 7 * ABANDONED_MS;

const inUse = new Set<string>();
let machine: string | undefined;

export interface Scratch {
  path: string;
  remove(): Promise<void>;
  /** Lets it outlive this process. It stays for some days if it holds a RESUME_FILE, and otherwise until the next run. */
  keep(): void;
}

/** Makes a private folder, in the temporary folder or hidden in `beside`, after removing those of runs that were killed. */
export async function makeScratch(beside?: string): Promise<Scratch> {
  if (!machine) process.once('exit', removeInUse);
  machine ??= thisMachine();
  const parent = beside ?? tmpdir();
  await removeAbandoned(parent);
  const prefix = join(parent, `${beside ? '.' : ''}sluice-${machine}-${process.pid}-`);
  const path = await onDisk(parent, () => mkdtemp(prefix), beside ? undefined : TEMPORARY_FOLDER_ADVICE);
  inUse.add(path);
  const touch = setInterval(() => void utimes(path, new Date(), new Date()).catch(ignore), TOUCH_MS).unref();
  return {
    path,
    keep: () => void inUse.delete(path),
    async remove() {
      clearInterval(touch);
      await rm(path, { recursive: true, force: true });
      inUse.delete(path);
    },
  };
}

const ignore = () => undefined;

function removeInUse(): void {
  for (const path of inUse) rmSync(path, { recursive: true, force: true });
}

/** Containers can share a folder and a host name, and each number its processes anew. */
function thisMachine(): string {
  let namespace = '';
  try {
    namespace = readlinkSync('/proc/self/ns/pid');
  } catch {
    // Only Linux has them.
  }
  return createHash('sha256').update(hostname()).update(namespace).digest('hex').slice(0, 8);
}

/** This user's scratch folders whose owners have gone. */
export async function abandonedIn(parent: string): Promise<string[]> {
  const abandoned = [];
  for (const name of (await readdir(parent).catch(ignore)) ?? []) {
    const owner = NAME.exec(name)?.groups;
    const found = owner && (await lstat(join(parent, name)).catch(ignore));
    if (!found?.isDirectory() || found.uid !== (process.getuid?.() ?? found.uid)) continue;
    const gone = owner!.machine === machine ? !isAlive(Number(owner!.pid)) : Date.now() - found.mtimeMs > ABANDONED_MS;
    if (gone) abandoned.push(join(parent, name));
  }
  return abandoned;
}

async function removeAbandoned(parent: string): Promise<void> {
  for (const path of await abandonedIn(parent)) {
    const isResumable = await lstat(join(path, RESUME_FILE)).catch(ignore);
    const touchedAt = (await lstat(path).catch(ignore))?.mtimeMs ?? 0;
    // Another run may be removing it too.
    if (!isResumable || Date.now() - touchedAt > RESUMABLE_MS)
      await rm(path, { recursive: true, force: true }).catch(ignore);
  }
}

export function isAlive(pid: number): boolean {
  try {
    return process.kill(pid, 0);
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === 'EPERM';
  }
}

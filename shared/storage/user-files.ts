import {
  appendFile,
  copyFile,
  open,
  readlink,
  realpath,
  rename,
  rm,
  stat,
  truncate,
  writeFile,
} from 'node:fs/promises';
import { basename, dirname, join, resolve } from 'node:path';
import { SluiceError } from '../base/errors';
import { onDisk, unlessMissing } from './disk';
import { ReadOnlyFolder } from './folder-store';
import { makeScratch, type Scratch } from './scratch';
import type { Store } from './store';

/** A file in the making. It lies in a scratch folder beside its target, since a rename cannot cross disks. */
interface Draft {
  scratch: Scratch;
  path: string;
  target: string;
  /** Where each part ends. */
  ends: number[];
}

/** The user's own files. One is replaced whole or not at all, and keeps its mode, its owner and any link to it. */
export class UserFiles extends ReadOnlyFolder implements Store {
  private readonly drafts = new Map<string, Draft>();

  async write(name: string, bytes: Buffer): Promise<boolean> {
    await this.writePart(name, 0, bytes);
    await this.joinParts(name);
    return true;
  }

  /** Parts must come in their order. */
  writePart(name: string, index: number, bytes: Buffer): Promise<void> {
    return onDisk(name, async () => {
      const { path, ends } = await this.draftOf(name);
      const start = ends[index - 1] ?? 0;
      await truncate(path, start);
      await appendFile(path, bytes);
      ends[index] = start + bytes.length;
    });
  }

  joinParts(name: string): Promise<void> {
    return onDisk(name, async () => {
      const { scratch, path, target } = await this.draftOf(name);
      const [old, file] = [await unlessMissing(stat(target)), await open(path, 'r+')];
      try {
        // Only root may give a file away, but an owner may still choose its group.
        if (old) await file.chown(old.uid, old.gid).catch(() => file.chown(-1, old.gid).catch(() => undefined));
        if (old) await file.chmod(old.mode);
        await file.sync();
      } finally {
        await file.close();
      }
      await rename(path, target);
      this.drafts.delete(name);
      await scratch.remove();
    });
  }

  async copyFrom(source: string, name: string): Promise<void> {
    await onDisk(name, async () => copyFile(source, (await this.draftOf(name)).path));
    await this.joinParts(name);
  }

  async remove(name: string): Promise<void> {
    await rm(this.path(name), { force: true });
  }

  async discardDrafts(): Promise<void> {
    await Promise.all([...this.drafts.values()].map(({ scratch }) => scratch.remove()));
    this.drafts.clear();
  }

  private async draftOf(name: string): Promise<Draft> {
    const begun = this.drafts.get(name);
    if (begun) return begun;
    if ((await unlessMissing(stat(this.path(name))))?.isFile() === false)
      throw new SluiceError(`${name} is not an ordinary file, so it was not replaced. Name another.`);
    const target = await behindLinks(this.path(name));
    const scratch = await makeScratch(dirname(target));
    const draft = { scratch, path: join(scratch.path, basename(target)), target, ends: [] };
    this.drafts.set(name, draft);
    await writeFile(draft.path, '');
    return draft;
  }
}

/** Unlike `realpath`, this also follows a link to a file that does not exist yet. */
async function behindLinks(path: string): Promise<string> {
  const link = await readlink(path).catch(() => undefined);
  return link === undefined ? path : behindLinks(resolve(await realpath(dirname(path)), link));
}

import { appendFile, mkdir, open, readdir, readFile, rename, rm, stat, writeFile } from 'node:fs/promises';
import { dirname, join, resolve } from 'node:path';
import pLimit from 'p-limit';
import { onDisk, unlessMissing } from './disk';
import { sourceChanged } from './documents';
import { TEMPORARY_FOLDER_ADVICE } from './scratch';
import type { Condition, Item, ReadOnlyStore, Store } from './store';

/** Files under a folder, to be read. */
export class ReadOnlyFolder implements ReadOnlyStore {
  protected readonly oneAtATime = pLimit(1);

  constructor(private readonly root: string) {}

  async stat(name: string) {
    const found = await onDisk(name, () => unlessMissing(stat(this.path(name), { bigint: true })));
    if (!found?.isFile()) return undefined;
    const etag = `${found.ino}-${found.mtimeNs}-${found.size}`;
    return { name, size: Number(found.size), etag, modifiedAt: Number(found.mtimeMs), metadata: {} };
  }

  read(name: string): Promise<{ bytes: Buffer; etag: string } | undefined> {
    return this.oneAtATime(async () => {
      const item = await this.stat(name);
      return item && { bytes: await onDisk(name, () => readFile(this.path(name))), etag: item.etag };
    });
  }

  readRange(name: string, offset: number, length: number, etag?: string): Promise<Buffer> {
    return onDisk(name, async () => {
      const file = await unlessMissing(open(this.path(name)));
      if (!file) throw sourceChanged(name);
      try {
        const { buffer, bytesRead } = await file.read(Buffer.allocUnsafe(length), 0, length, offset);
        if (bytesRead < length || (etag && (await this.stat(name))?.etag !== etag)) throw sourceChanged(name);
        return buffer;
      } finally {
        await file.close();
      }
    });
  }

  async *list(prefix: string): AsyncIterable<Item> {
    const names = (await unlessMissing(readdir(this.root, { recursive: true }))) ?? [];
    for (const name of names.map((each) => each.replaceAll('\\', '/')).sort()) {
      const item = name.startsWith(prefix) && (await this.stat(name));
      if (item) yield item;
    }
  }

  path(name: string): string {
    return resolve(this.root, name);
  }
}

/** A scratch folder as a store. Writes are atomic within one process, and use names beside the one that is given. */
export class FolderStore extends ReadOnlyFolder implements Store {
  write(name: string, bytes: Buffer, condition?: Condition): Promise<boolean> {
    return this.oneAtATime(async () => {
      const expected = condition && 'ifMatch' in condition ? condition.ifMatch : undefined;
      if (condition && (await this.stat(name))?.etag !== expected) return false;
      await this.replace(name, (draft) => writeFile(draft, bytes));
      return true;
    });
  }

  async writePart(name: string, index: number, bytes: Buffer): Promise<void> {
    await this.write(partName(name, index), bytes);
  }

  async joinParts(name: string, count: number): Promise<void> {
    await this.replace(name, async (draft) => {
      await writeFile(draft, '');
      for (let index = 0; index < count; index++)
        await appendFile(draft, await readFile(this.path(partName(name, index))));
    });
    await rm(this.path(`${name}.parts`), { recursive: true, force: true });
  }

  async remove(name: string): Promise<void> {
    await rm(this.path(name), { force: true });
  }

  private replace(name: string, fill: (draft: string) => Promise<void>): Promise<void> {
    const path = this.path(name);
    const replace = async () => {
      await mkdir(dirname(path), { recursive: true });
      await fill(`${path}.new`);
      await rename(`${path}.new`, path);
    };
    return onDisk(path, replace, TEMPORARY_FOLDER_ADVICE);
  }
}

const partName = (name: string, index: number) => join(`${name}.parts`, String(index));

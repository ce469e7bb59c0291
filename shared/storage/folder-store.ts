import { appendFile, mkdir, open, readdir, readFile, rename, rm, stat, writeFile } from 'node:fs/promises';
import { dirname, join, resolve } from 'node:path';
import pLimit from 'p-limit';
import { sourceChanged } from './documents';
import type { Condition, Item, Store } from './store';

/** Files under a folder. Writes are atomic within one process, which is all that the command line needs. */
export class FolderStore implements Store {
  private readonly oneAtATime = pLimit(1);

  constructor(private readonly root: string) {}

  async stat(name: string) {
    const found = await unlessMissing(stat(this.path(name), { bigint: true }));
    if (!found?.isFile()) return undefined;
    const etag = `${found.ino}-${found.mtimeNs}-${found.size}`;
    return { name, size: Number(found.size), etag, modifiedAt: Number(found.mtimeMs), metadata: {} };
  }

  read(name: string) {
    return this.oneAtATime(async () => {
      const item = await this.stat(name);
      return item && { bytes: await readFile(this.path(name)), etag: item.etag };
    });
  }

  async readRange(name: string, offset: number, length: number, etag?: string): Promise<Buffer> {
    const file = await unlessMissing(open(this.path(name)));
    if (!file) throw sourceChanged(name);
    try {
      const { buffer, bytesRead } = await file.read(Buffer.allocUnsafe(length), 0, length, offset);
      if (bytesRead < length || (etag && (await this.stat(name))?.etag !== etag)) throw sourceChanged(name);
      return buffer;
    } finally {
      await file.close();
    }
  }

  async *list(prefix: string): AsyncIterable<Item> {
    const names = (await unlessMissing(readdir(this.root, { recursive: true }))) ?? [];
    for (const name of names.map((each) => each.replaceAll('\\', '/')).sort()) {
      const item = name.startsWith(prefix) && (await this.stat(name));
      if (item) yield item;
    }
  }

  write(name: string, bytes: Buffer, condition?: Condition): Promise<boolean> {
    return this.oneAtATime(async () => {
      const expected = condition && 'ifMatch' in condition ? condition.ifMatch : undefined;
      if (condition && (await this.stat(name))?.etag !== expected) return false;
      const path = this.path(name);
      await mkdir(dirname(path), { recursive: true });
      await writeFile(`${path}.new`, bytes);
      await rename(`${path}.new`, path);
      return true;
    });
  }

  async writePart(name: string, index: number, bytes: Buffer): Promise<void> {
    await this.write(partName(name, index), bytes);
  }

  async joinParts(name: string, count: number): Promise<void> {
    await this.write(name, Buffer.alloc(0));
    for (let index = 0; index < count; index++) {
      await appendFile(this.path(name), await readFile(this.path(partName(name, index))));
    }
    await rm(this.path(`${name}.parts`), { recursive: true, force: true });
  }

  async remove(name: string): Promise<void> {
    await rm(this.path(name), { force: true });
  }

  private path(name: string): string {
    return resolve(this.root, name);
  }
}

const partName = (name: string, index: number) => join(`${name}.parts`, String(index));

async function unlessMissing<T>(action: Promise<T>): Promise<T | undefined> {
  try {
    return await action;
  } catch (error) {
    if (['ENOENT', 'ENOTDIR'].includes((error as NodeJS.ErrnoException).code ?? '')) return undefined;
    throw error;
  }
}

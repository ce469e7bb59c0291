import { setTimeout as sleep } from 'node:timers/promises';
import pLimit from 'p-limit';
import { SluiceError } from '../base/errors';
import type { Condition, Item, ReadOnlyStore, Store } from './store';
import { decodeDocument, encodeDocument } from './versions';

export async function readDocument<T>(store: ReadOnlyStore, name: string): Promise<T | undefined> {
  const found = await store.read(name);
  return found && decodeDocument<T>(name, found.bytes);
}

export async function writeDocument(
  store: Store,
  name: string,
  document: object,
  condition?: Condition,
): Promise<boolean> {
  return Boolean(await store.write(name, encodeDocument(name, document), condition));
}

/**
 * Changes a document atomically, and gives it as it then stands.
 * `change` may run more than once, and returns undefined to leave the document alone.
 */
export async function updateDocument<T extends object>(
  store: Store,
  name: string,
  change: (current: T | undefined) => T | undefined | Promise<T | undefined>,
): Promise<T | undefined> {
  for (let attempt = 0; ; attempt++) {
    const found = await store.read(name);
    const current = found && decodeDocument<T>(name, found.bytes);
    const next = await change(current);
    if (!next) return current;
    if (await writeDocument(store, name, next, found ? { ifMatch: found.etag } : { ifAbsent: true })) return next;
    await sleep(Math.random() * Math.min(200, 10 * 2 ** attempt));
  }
}

/** Maps items through storage requests, a few at a time. */
export function inParallel<T, R>(items: readonly T[], request: (item: T, index: number) => Promise<R>): Promise<R[]> {
  const limit = pLimit(8);
  return Promise.all(items.map((item, index) => limit(() => request(item, index))));
}

export async function listItems(store: ReadOnlyStore, prefix: string): Promise<Item[]> {
  const items = [];
  for await (const item of store.list(prefix)) items.push(item);
  return items;
}

export const listNames = async (store: ReadOnlyStore, prefix: string): Promise<string[]> =>
  (await listItems(store, prefix)).map(({ name }) => name);

export async function removeAll(store: Store, prefix: string): Promise<void> {
  await inParallel(await listNames(store, prefix), (name) => store.remove(name));
}

export function sourceChanged(name: string): SluiceError {
  return new SluiceError(
    `${name} was overwritten or removed while this job was using it, or its metadata or properties were set. ` +
      'A new upload gets a job of its own; otherwise drop the file again.',
    'source-changed',
  );
}

const { staged } = require('../../dist/shared/pipeline/stage/blobs');
const { countsIn, Journal, readJournal } = require('../../dist/shared/pipeline/stage/journal');
const { Refusals } = require('../../dist/shared/pipeline/stage/refusals');
const { readDocument, writeDocument } = require('../../dist/shared/storage/documents');
const { MemoryStore } = require('../../dist/shared/storage/memory-store');
const { range } = require('../support/helpers');

test('each format has a version of its own, and a later one is refused', async () => {
  const store = new MemoryStore();
  const versions = {};
  for (const name of ['1/job.json', '1/lanes.json', 'schedules/lanes.json']) {
    await writeDocument(store, name, {});
    const { version } = JSON.parse((await store.read(name)).bytes);
    versions[name] = version;
    await store.write(name, Buffer.from(JSON.stringify({ version: version + 1 })));
    await expect(readDocument(store, name)).rejects.toThrow(/later release/);
  }
  expect(versions).toEqual({ '1/job.json': 1, '1/lanes.json': 3, 'schedules/lanes.json': 1 });
});

test('refusals are given by chunk and in order, from only the files that hold that chunk', async () => {
  const staging = new MemoryStore();
  for (const file of range(8)) {
    // Two files to a chunk, each with every other line, last first.
    const refusals = range(20_000).map((at) => ({ chunk: file >> 1, line: 39_998 - 2 * at + (file % 2) }));
    await writeDocument(staging, staged.refusals('job', 0, 'w', file), { refusals });
  }
  const refusals = await Refusals.open({ staging }, 'job', { lanes: [{ refusalFiles: [{ writer: 'w', count: 8 }] }] });
  const reads = jest.spyOn(staging, 'read');

  for (const chunk of range(4)) {
    expect((await refusals.in(chunk)).map(({ line }) => line).join()).toBe(range(40_000).join());
    expect(reads).toHaveBeenCalledTimes(2 * (chunk + 1));
  }
  expect(await refusals.in(4)).toEqual([]);
});

test('a comparison that the first release left half done starts over, and a finished one stands', async () => {
  const store = new MemoryStore();
  const readAt = async (progress) => {
    const stored = { version: 1, parts: [{ blob: 'a' }], cursor: { piece: 3, chunk: 0 }, progress, requestUnits: 7 };
    await store.write('1/compare.json', Buffer.from(JSON.stringify(stored)));
    return readDocument(store, '1/compare.json');
  };
  expect(await readAt(0.5)).toEqual({ parts: [], progress: 0, requestUnits: 7 });
  expect(await readAt(1)).toMatchObject({ parts: [{ blob: 'a' }], progress: 1 });
});

test('a long journal is rewritten only at its head, and gives all its chunks, also past a duplicate run', async () => {
  const workspace = { staging: new MemoryStore() };
  const open = () => Journal.open(workspace, 'job', 'source-0');
  const enter = (journal, read) => journal.commit({ sections: [], problems: [], counts: { read } }, { progress: 0 });
  const sizes = [];
  for (const read of range(200)) {
    const [journal, duplicate] = [await open(), await open()];
    await enter(journal, read);
    expect(await enter(duplicate, 1000)).toBeUndefined();
    sizes.push((await workspace.staging.stat('job/source-0.json')).size);
  }
  const { parts } = await readJournal(workspace, 'job', 'source-0');
  expect(parts.map(({ counts }) => counts.read)).toEqual(range(200));
  expect(countsIn([(await open()).state]).read).toBe(19_900);
  expect(Math.max(...sizes)).toBeLessThan(1.1 * sizes[31]);
});

test('a scan that the first release left within a range goes on from that page', async () => {
  const store = new MemoryStore();
  const stored = { version: 1, parts: [], cursor: { range: 2, pageState: 'ab' } };
  await store.write('1/source-0.json', Buffer.from(JSON.stringify(stored)));
  expect((await readDocument(store, '1/source-0.json')).cursor).toEqual({
    range: 3,
    open: [{ range: 2, pageState: 'ab' }],
  });
});

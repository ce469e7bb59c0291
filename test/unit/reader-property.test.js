const { gzipSync } = require('node:zlib');
const { parse } = require('csv-parse/sync');
const fc = require('fast-check');
const { SluiceError } = require('../../dist/shared/base/errors');
const { parseCqlType } = require('../../dist/shared/codecs/cql-type');
const { convertChunk } = require('../../dist/shared/pipeline/convert/text/convert-chunk');
const { split } = require('../../dist/shared/pipeline/read/text/splitter');
const { unpack } = require('../../dist/shared/pipeline/read/text/unpack');
const { planReading } = require('../../dist/shared/pipeline/source/plan-reading');
const { RowWindow } = require('../../dist/shared/rows/row-window');
const { contentIn, headOf } = require('../../dist/shared/storage/content');
const { range } = require('../support/helpers');

const tableOf = (...types) => ({
  keyspace: 'k',
  name: 't',
  columns: types.map((typeName, at) => ({
    name: 'abcd'[at],
    role: at === 0 ? 'partition_key' : 'regular',
    typeName,
    type: parseCqlType(typeName),
  })),
});

/** Checks a file in chunks of the given size. Gives each row's cells, each reject, and the count of lines read. */
async function check(file, table, options, chunkBytes) {
  const reading = await planReading(contentIn(file), table, 'apache', options);
  const { bytes } = await headOf(unpack(contentIn(file), reading.packing), Infinity);
  const { offset, line } = reading.layout;
  const { chunks } = await split(
    contentIn(bytes),
    reading.layout,
    { index: 0, offset, line },
    { chunks: Infinity, chunkBytes, chunkRecords: Infinity },
  );
  const converted = chunks.map((chunk) =>
    convertChunk(bytes.subarray(chunk.offset, chunk.offset + chunk.length), chunk, reading, 1),
  );
  const window = new RowWindow(Buffer.concat(converted.map(({ lanes }) => lanes[0])), reading.columns);
  const cell = (row, slot) => window.bytes.toString('utf8', window.cellAt(row, slot) + 4, window.cellAt(row, slot + 1));
  return {
    rows: range(window.count).map((row) => reading.columns.map((_, slot) => cell(row, slot))),
    rejects: converted.flatMap(({ rejects }) => rejects.map(({ line, text }) => [line, text])),
    read: converted.reduce((total, { read }) => total + read, 0),
  };
}

test('well-formed CSV reads as csv-parse reads it, at any chunk size', async () => {
  const cell = fc.string({ unit: fc.constantFrom(...'ab ,"\n\r\\é😀') });
  const files = fc.tuple(fc.array(fc.tuple(cell, cell), { minLength: 1 }), fc.constantFrom('\n', '\r\n', '\r'));
  const property = fc.asyncProperty(files, fc.integer({ min: 1, max: 60 }), async ([rows, lineBreak], chunkBytes) => {
    const quote = (text) => (/[",\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text);
    const file = Buffer.from(['a,b,c', ...rows.map((cells, id) => `${id},${cells.map(quote)}`)].join(lineBreak));
    expect((await check(file, tableOf('text', 'text', 'text'), {}, chunkBytes)).rows).toEqual(parse(file).slice(1));
  });
  await fc.assert(property, { seed: 11, numRuns: 400 });
});

const CSV = `a,b,c,d\r\n${range(12)
  .map((id) => `${id},"x ""${id}""\n,é",13/04/2024 10:00,"{'k': [1.5]}"\r\n`)
  .join('')}`;
const objects = range(12).map((id) => ({ a: id, b: `x "${id}" ]}é`, c: '2024-04-13', d: { k: [1.5] } }));
const FILES = {
  CSV: [Buffer.from(CSV), {}],
  'a cqlsh export': [Buffer.from(CSV.replaceAll('""', '\\"')), { dialect: 'cqlsh-legacy' }],
  'CSV with a long delimiter': [Buffer.from(CSV.replaceAll(',', '<>')), { delimiter: '<>' }],
  'UTF-16': [Buffer.from(`\ufeff${CSV}`, 'utf16le'), {}],
  gzip: [gzipSync(CSV), {}],
  'JSON Lines': [Buffer.from(objects.map((object) => JSON.stringify(object)).join('\r\n')), {}],
  'a JSON array': [Buffer.from(JSON.stringify(objects, null, 1).replaceAll('\n', '\r\n')), {}],
};

test.each(Object.keys(FILES))(
  'random damage to %s is refused or accounted for, alike at any chunk size',
  async (name) => {
    const [whole, options] = FILES[name];
    const table = tableOf('int', 'text', 'timestamp', 'map<text, frozen<list<decimal>>>');
    const byte = fc.oneof(fc.constantFrom(...Buffer.from('",\r\n\\{}[]\0 ')), fc.nat(255));
    const edits = fc.array(fc.tuple(fc.nat(whole.length), fc.nat(4), fc.array(byte, { maxLength: 3 })), {
      maxLength: 5,
    });
    const outcome = (file, chunkBytes) =>
      check(file, table, options, chunkBytes).catch((error) => {
        expect(error).toBeInstanceOf(SluiceError);
        return { refused: error.message };
      });

    expect((await outcome(whole, 100)).rows).toHaveLength(12);
    const property = fc.asyncProperty(edits, fc.integer({ min: 1, max: 200 }), async (damage, chunkBytes) => {
      const bytes = [...whole];
      for (const [at, removed, added] of damage) bytes.splice(at, removed, ...added);
      const result = await outcome(Buffer.from(bytes), chunkBytes);
      expect(result).toEqual(await outcome(Buffer.from(bytes), 1e6));
      if (!result.refused) expect(result.rows.length + result.rejects.length).toBe(result.read);
    });
    await fc.assert(property, { seed: 5, numRuns: 250 });
  },
);

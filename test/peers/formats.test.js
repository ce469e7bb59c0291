// Public files: Apache's parquet-testing (Apache-2.0) and the tests of readxl (MIT), under CORPUS_DIR.
const { readdirSync } = require('node:fs');
const { join } = require('node:path');
const { useKeyspace } = require('../support/database');
const { range, scratchFolder } = require('../support/helpers');
const { useLoader } = require('../support/loader');
const { python, withPython } = require('../support/python');

const db = useKeyspace();
const load = useLoader(db);
const OPTIONS = { maxRejected: '100%', truncateTimestamps: true };
const generated = { place: 'line' };
const asJsonLines = (rows) => rows.map((row) => `${JSON.stringify(row)}\n`).join('');

function corpus(set, extension) {
  const folder = process.env.CORPUS_DIR && join(process.env.CORPUS_DIR, set);
  const names = folder ? readdirSync(folder).filter((name) => name.endsWith(extension)) : [];
  return names.map((name) => [name, join(folder, name)]);
}

let files = 0;
/** Loads a file, and beside it what pyarrow reads in it, as JSON. */
async function expectAsPyarrowReads(path, more) {
  const [{ types, columns, rows }] = JSON.parse(python('read_as_peer.py', path));
  const prefix = `f${++files}_`;
  const named = (cql) => cql.replaceAll('TYPE', prefix);
  for (const [at, fields] of types.entries())
    await db.run(`CREATE TYPE ${db.keyspace}.${prefix}${at} (${named(fields)})`);
  const table = await db.table([
    'place int PRIMARY KEY',
    ...Object.entries(columns).map(([name, type]) => `"${name}" ${named(type)}`),
  ]);

  const job = await load.paths(table, path, { ...OPTIONS, generated }, more);
  const stored = await db.dump(table);
  await db.run(`DELETE FROM ${db.keyspace}.${table} WHERE place IN (${range(rows.length + 1)})`);
  const peer = await load(table, asJsonLines(rows), OPTIONS);
  const placesOf = ({ errors }) => errors.map(({ line, column }) => [line, column]);
  expect([job.rows, placesOf(job)]).toEqual([peer.rows, placesOf(peer)]);
  expect(stored).toEqual(await db.dump(table));
  return job;
}

/** The set's own description gives the microseconds that Spark was given. */
async function expectSparkTimes(path) {
  const table = await db.table('place int PRIMARY KEY, a timestamp');
  const strict = await load.paths(table, path, { generated });
  expect(strict.errors).toMatchObject([{ line: 1, column: 'a', reason: expect.stringMatching(/truncateTimestamps/) }]);
  await load.paths(table, path, { ...OPTIONS, generated });
  const millis = (await db.rows(table, 'place, blobAsBigint(timestampAsBlob(a)) AS a')).map(({ a }) => a);
  expect(millis).toEqual([1704141296123, 1704070800000, 253402225200000, 1735599600000, null, 9089380393200000]);
}

withPython('Parquet loads as pyarrow reads it', () => {
  let folder;
  beforeAll(() => python('write_parquet.py', (folder = scratchFolder())));

  test.each(['snappy', 'gzip', 'zstd', 'lz4', 'brotli', 'none'])('awkward values, with %s', async (codec) => {
    const job = await expectAsPyarrowReads(join(folder, `${codec}.parquet`), { tuning: { chunkBytes: 3000 } });
    expect(job.rows.written).toBe(700);
  });

  for (const [name, path] of corpus('parquet-testing', '.parquet')) {
    if (name !== 'int96_from_spark.parquet') test(name, () => expectAsPyarrowReads(path));
    else test(`${name}, whose last year is beyond pyarrow`, () => expectSparkTimes(path));
  }
});

withPython('workbooks load as openpyxl reads them', () => {
  const TYPES = ['text', 'double', 'boolean', 'timestamp', 'time'];
  let table;
  beforeAll(async () => {
    const columns = TYPES.map((type) => `"${type}" ${type}`);
    table = await db.table(`cells text, place int, ${columns}, PRIMARY KEY (cells, place)`);
  });

  for (const [name, path] of corpus('readxl', '.xlsx')) {
    test(name, async () => {
      const sheets = JSON.parse(python('read_as_peer.py', path));
      if (sheets.length === 0) expect((await load.paths(table, path)).rows.read).toBe(0);
      for (const { sheet, width, cells } of sheets) {
        // A column can hold cells of several types, so it is loaded once as each.
        for (const [group, own] of groupsOf(cells)) {
          const [[, column, type]] = own;
          const fields = range(width).map((at) => (at + 1 === column ? type.replace('error', 'text') : `other${at}`));
          const key = `${name} ${sheet} ${group}`;
          const options = {
            ...OPTIONS,
            sheet,
            fields,
            columns: [fields[column - 1]],
            generated,
            constants: { cells: key },
          };
          const job = await load.paths(table, path, options);
          // Excel counts a 29 February 1900, which openpyxl reads as the 28th.
          const phantom = job.errors.find(({ reason }) => reason.includes('29 February 1900'))?.line;
          const places = own.map(([place]) => place).filter((place) => place !== phantom);
          if (type === 'error') {
            expect(job.errors.map(({ line }) => line)).toEqual(expect.arrayContaining(places));
            continue;
          }
          await load(
            table,
            asJsonLines(own.map(([place, , , value]) => ({ cells: `peer ${key}`, place, [type]: value }))),
            OPTIONS,
          );
          const read = async (cells) =>
            (
              await db.run(
                `SELECT JSON place, "${type}" FROM ${db.keyspace}.${table} WHERE cells = ? AND place IN (${places})`,
                [cells],
              )
            ).map((row) => row['[json]']);
          expect([key, job.error, await read(key)]).toEqual([key, null, await read(`peer ${key}`)]);
        }
      }
    });
  }
});

function groupsOf(cells) {
  const groups = new Map();
  for (const cell of cells) groups.set(`${cell[1]} ${cell[2]}`, [...(groups.get(`${cell[1]} ${cell[2]}`) ?? []), cell]);
  return groups;
}

const { existsSync, readFileSync, rmSync, writeFileSync } = require('node:fs');
const { join } = require('node:path');
const { Database } = require('../../dist/shared/cassandra/database');
const { loadFile } = require('../../dist/shared/jobs/load-file');
const { parseOptions } = require('../../dist/shared/options');
const { plainSettings } = require('./database');
const { expectAccounted, jsonLines, scratchFolder } = require('./helpers');

/** Loads `content` as `sluice load` would. Gives the job, with its `errors` and its `rejected` bytes. */
async function loadContent(database, keyspace, table, content, options = {}, more = {}) {
  const folder = scratchFolder();
  const path = join(folder, 'input');
  writeFileSync(path, content);
  const given = {
    path,
    keyspace,
    table,
    options: parseOptions(options, 'the test'),
    errorsFolder: folder,
    outageMs: 60_000,
  };
  const job = await loadFile(database, { ...given, ...more });
  const read = (name) => (existsSync(join(folder, name)) ? readFileSync(join(folder, name)) : '');
  const loaded = { ...job, errors: jsonLines(read('errors.jsonl')), rejected: read('rejected.csv') };
  rmSync(folder, { recursive: true });
  expectAccounted(job);
  return loaded;
}

/** `load(table, content, options, more)`, over one connection to plain Cassandra. */
function useLoader({ keyspace }) {
  const database = new Database(plainSettings);
  afterAll(() => database.close());
  return (...load) => loadContent(database, keyspace, ...load);
}

module.exports = { loadContent, useLoader };

const { existsSync, readFileSync, rmSync, writeFileSync } = require('node:fs');
const { join } = require('node:path');
const { parseOptions } = require('../../dist/shared/base/options');
const { Database } = require('../../dist/shared/cassandra/database');
const { loadFile, runRequest } = require('../../dist/shared/jobs/intake/run-locally');
const { jobRequest } = require('../../dist/shared/jobs/record/job-request');
const { plainSettings } = require('./database');
const { expectAccounted, jsonLines, scratchFolder } = require('./helpers');

/** Gives the job that `start` runs, with its `errors` and its `rejected` bytes. */
async function withResults(start) {
  const folder = scratchFolder();
  const job = await start({ errorsFolder: folder, outageMs: 60_000 });
  const read = (name) => (existsSync(join(folder, name)) ? readFileSync(join(folder, name)) : '');
  const ended = { ...job, errors: jsonLines(read('errors.jsonl')), rejected: read('rejected.csv') };
  rmSync(folder, { recursive: true });
  expectAccounted(job, ended.errors);
  return ended;
}

/** Loads `content` as `sluice load` would. */
function loadContent(database, keyspace, table, content, options = {}, more = {}) {
  return withResults((run) => {
    const path = join(run.errorsFolder, 'input');
    writeFileSync(path, content);
    return loadFile(database, { ...run, path, keyspace, table, options: parseOptions(options, 'the test'), ...more });
  });
}

/** Loads files, folders or globs. */
const loadPaths = (database, keyspace, table, path, options = {}, more = {}) =>
  withResults((run) => loadFile(database, { ...run, path, keyspace, table, options, ...more }));

/** Runs a copy, an export or the like, as the command line would. */
const runJob = (database, request, more) =>
  withResults((run) => runRequest(database, jobRequest.parse(request), { ...run, ...more }));

/** `load(table, content, options, more)` and `load.paths(table, paths, options, more)`, over one connection to plain Cassandra. */
function useLoader({ keyspace }) {
  const database = new Database(plainSettings);
  afterAll(() => database.close());
  return Object.assign((...load) => loadContent(database, keyspace, ...load), {
    paths: (...load) => loadPaths(database, keyspace, ...load),
    job: (request, more) => runJob(database, request, more),
  });
}

module.exports = { loadContent, runJob, useLoader };

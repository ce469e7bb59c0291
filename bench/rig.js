// What the benchmarks share: a warm Cassandra, input files, and tables that can be checked against them.
const { deepStrictEqual } = require('node:assert');
const { mkdtempSync, rmSync } = require('node:fs');
const { tmpdir } = require('node:os');
const { join } = require('node:path');
const { startCassandra } = require('../dist/local/stack/cassandra');
const { clientFor, createKeyspace } = require('../test/support/database');
const { INPUTS, tableDefinition, writeInput } = require('./inputs');
const { loadByCommand } = require('./sluice');

const RANGES = 256n;

class Rig {
  keyspace = 'bench';
  #tables = 0;
  #files = new Map();

  constructor(folder, { host, port }) {
    this.folder = folder;
    this.server = { host, port };
    this.client = clientFor(this.server);
    this.settings = { CASSANDRA_HOST: host, CASSANDRA_PORT: String(port) };
  }

  async file(input, rows = input.rows) {
    const path = join(this.folder, `${input.title.replaceAll(/\W+/g, '-')}-${rows}.csv`);
    if (!this.#files.has(path)) this.#files.set(path, await writeInput(input, rows, path));
    return this.#files.get(path);
  }

  async newTable(input) {
    const table = `t${++this.#tables}`;
    await this.client.execute(`CREATE TABLE bench.${table} (${tableDefinition(input)})`);
    return table;
  }

  /** Gives `use` an empty table, and drops it afterwards so that it costs the server nothing more. */
  async withTable(input, use) {
    const table = await this.newTable(input);
    const result = await use(table);
    await this.client.execute(`DROP TABLE bench.${table}`);
    return result;
  }

  /** The number of rows, and the sum of one column. */
  async totals(table, { key, summed, onePartition }) {
    const totals = { rows: 0, sum: 0 };
    if (onePartition) {
      // Cassandra fails to aggregate so large a partition.
      for await (const row of await this.client.execute(`SELECT ${summed} FROM bench.${table}`)) {
        totals.rows++;
        totals.sum += row[summed];
      }
      return totals;
    }
    // One pass over a large table times out.
    const width = 2n ** 64n / RANGES;
    const ranges = Array.from({ length: Number(RANGES) }, (_, at) => -(2n ** 63n) + BigInt(at) * width);
    const count = async () => {
      for (let from; (from = ranges.pop()) !== undefined;) {
        const range = `token(${key[0]}) >= ${from} AND token(${key[0]}) <= ${from + width - 1n}`;
        const cql = `SELECT count(*), sum(cast(${summed} AS bigint)) AS sum FROM bench.${table} WHERE ${range}`;
        const row = (await this.client.execute(cql)).first();
        totals.rows += Number(row.count);
        totals.sum += Number(row.sum);
      }
    };
    await Promise.all([count(), count()]);
    return totals;
  }

  /** Throws unless the table has the file's count and sum, and every cell of its sample rows. */
  async expectRows(table, file) {
    deepStrictEqual(await this.totals(table, file), { rows: file.rows, sum: file.sum });
    const cql = `SELECT JSON ${file.names} FROM bench.${table} WHERE ${file.key.map((name) => `${name} = ?`).join(' AND ')}`;
    for (const sample of file.samples) {
      const row = (await this.client.execute(cql, sample.slice(0, file.key.length), { prepare: true })).first();
      const stored = JSON.parse(row['[json]']);
      const cells = file.names.map((name) => (name === 'at' ? stored.at.replace(' ', 'T') : stored[name]));
      deepStrictEqual(cells, sample);
    }
  }

  /** Runs `load(table)` on a new table, checks the table, and gives the run's figures. */
  checkedLoad(file, load) {
    return this.withTable(file, async (table) => {
      const figures = await load(table);
      await this.expectRows(table, file);
      return figures;
    });
  }

  /** A cold JVM is three times slower. Peers send single rows and batches, so both paths are warmed. */
  async warmUp() {
    for (const [input, rows, ...flags] of [
      [INPUTS.narrow, 300_000, '--batch-rows', 1],
      [INPUTS.wide, 100_000],
      [INPUTS.series, 500_000],
      [INPUTS.narrow, 1_000_000],
    ]) {
      const file = await this.file(input, rows);
      await this.checkedLoad(file, (table) => loadByCommand(this.settings, file, table, flags));
    }
  }
}

async function withRig(measure) {
  const folder = mkdtempSync(join(tmpdir(), 'sluice-bench-'));
  const cassandra = await startCassandra({ folder: join(folder, 'cassandra'), throwaway: true, say: console.error });
  const rig = new Rig(folder, cassandra);
  try {
    await rig.client.execute(createKeyspace(rig.keyspace));
    await rig.warmUp();
    await measure(rig);
  } finally {
    await rig.client.shutdown();
    await cassandra.stop();
    rmSync(folder, { recursive: true, force: true });
  }
}

module.exports = { withRig };

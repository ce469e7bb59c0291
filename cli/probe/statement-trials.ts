import { setTimeout as sleep } from 'node:timers/promises';
import { types } from 'cassandra-driver';
import { REPLICA_LAG_MS } from '../../shared/cassandra/cql';
import { rangesOf, type Scan } from '../../shared/pipeline/read/table/token-ranges';
import { changeSchema } from '../../shared/tables/change-schema';
import { describeTable } from '../../shared/tables/definition';
import { DEFAULT_TTL, isTaken, type ScratchTable, THROUGHPUT, type Trial } from './scratch-table';

const WRITES = 10;

/** A trial of whether one statement is taken. */
const taking = (name: string, assumed: string, send: (scratch: ScratchTable) => Promise<unknown>): Trial => ({
  name,
  assumed,
  run: async (scratch) => ((await isTaken(send(scratch))) ? 'taken' : 'refused'),
});

const tokenRanges = (name: string, assumed: string, split: Scan['split']): Trial => ({
  name,
  assumed,
  async run({ database, table }) {
    const count = async (how: Scan['split']) => {
      let rows = 0;
      const scan: Scan = { table, flavor: 'cosmos', columns: table.columns, timed: [], where: [], split: how };
      for (const { cql, values } of rangesOf(scan)) rows += (await database.query(cql, values)).length;
      return rows;
    };
    const byToken = count(split);
    if (!(await isTaken(byToken))) return 'refused';
    const [found, all] = [await byToken, await count('none')];
    if (found !== all) throw new Error(`they gave ${found} of ${all} rows`);
    return 'taken';
  },
});

async function lagOfRead(scratch: ScratchTable): Promise<number> {
  const p = scratch.newPartition();
  await scratch.run(`INSERT INTO ${scratch.name} (p, c) VALUES (?, ?)`, [p, 0]);
  const [writtenAt, select] = [performance.now(), `SELECT p, c FROM ${scratch.name} WHERE p = ?`];
  for (let lag = 0; lag < REPLICA_LAG_MS; lag = performance.now() - writtenAt) {
    if ((await scratch.database.query(select, [p])).length > 0) return lag;
    await sleep(20);
  }
  throw new Error(`a write did not show within ${REPLICA_LAG_MS} ms`);
}

/** What the account does with the statements that Sluice sends, or chooses not to. */
export const STATEMENT_TRIALS: Trial[] = [
  {
    name: 'throughput in CQL',
    assumed: 'either; refused on serverless',
    run: ({ hasThroughput }) => (hasThroughput ? `taken, ${THROUGHPUT} RU/s` : 'refused'),
  },
  {
    name: 'a new table',
    assumed: 'shows within 10 s',
    run: ({ shownAtOnce }) => (shownAtOnce ? 'shows at once' : 'shows late'),
  },
  {
    name: 'default TTL',
    assumed: 'either; a copy warns of rows that show no TTL',
    async run(scratch) {
      const { keyspace, name } = scratch.table;
      const p = scratch.newPartition();
      await scratch.run(scratch.insert, [p, 'a', 'b']);
      const inSchema = (await describeTable(scratch.database, keyspace, name)).defaultTtl === DEFAULT_TTL;
      const inCell = Boolean(await scratch.stored('ttl(a)', p));
      if (!inSchema && !inCell) throw new Error('shown nowhere, so a copy must be given its ttl');
      return `${inSchema ? 'shown' : 'hidden'} in the schema, ${inCell ? 'shown' : 'hidden'} in ttl()`;
    },
  },
  {
    name: 'ttl() for never',
    assumed: 'null or 0',
    async run(scratch) {
      const p = scratch.newPartition();
      await scratch.run(`${scratch.insert} USING TTL ?`, [p, 'a', 'b', 0]);
      const ttl = (await scratch.stored('ttl(a)', p)) as number | null;
      if (ttl) throw new Error(String(ttl));
      return String(ttl);
    },
  },
  {
    name: 'TTL of an update',
    assumed: 'may expire the whole row; jobs warn',
    async run(scratch) {
      const p = scratch.newPartition();
      await scratch.run(scratch.insert, [p, 'a', 'b']);
      await scratch.run(`UPDATE ${scratch.name} USING TTL ? SET a = ? WHERE p = ? AND c = ?`, [600, 'new', p, 0]);
      const other = Number(await scratch.stored('ttl(b)', p));
      return other > 0 && other <= 600 ? 'expires the whole row' : 'expires its own cells';
    },
  },
  {
    name: 'unset values',
    assumed: 'never sent',
    async run(scratch) {
      const p = scratch.newPartition();
      await scratch.run(scratch.insert, [p, 'a', 'kept']);
      if (!(await isTaken(scratch.run(scratch.insert, [p, 'a', types.unset])))) return 'refused';
      return (await scratch.stored('b', p)) === 'kept' ? 'keep the cell' : 'clear the cell';
    },
  },
  {
    name: 'protocol timestamps',
    assumed: 'ignored',
    async run(scratch) {
      const [p, now] = [scratch.newPartition(), Date.now() * 1000];
      await scratch.run(scratch.insert, [p, 'later', 'b'], { timestamp: now });
      await scratch.run(scratch.insert, [p, 'earlier', 'b'], { timestamp: now - 1000 });
      return (await scratch.stored('a', p)) === 'later' ? 'obeyed' : 'ignored';
    },
  },
  tokenRanges('open token ranges', 'taken; else one plain read', 'open'),
  tokenRanges('closed token ranges', 'never sent', undefined),
  {
    name: 'empty pages',
    assumed: 'can come before the last',
    async run({ database, name }) {
      let pageState: string | undefined;
      do {
        const page = await database.patiently(`SELECT a FROM ${name}`, [], { fetchSize: 2, pageState });
        pageState = page.pageState ?? undefined;
        if (pageState && page.rowLength === 0) return 'seen';
      } while (pageState);
      return 'not seen';
    },
  },
  taking('bounds on a partition key', 'refused; jobs filter by themselves', (scratch) =>
    scratch.run(`SELECT a FROM ${scratch.name} WHERE p > ? ALLOW FILTERING`, [0]),
  ),
  taking('IN', 'taken; a filter with several values needs it', (scratch) =>
    scratch.run(`SELECT a FROM ${scratch.name} WHERE p IN (?, ?)`, [1, 2]),
  ),
  taking('quorum reads', 'refused; only readConsistency asks', (scratch) =>
    scratch.run(`SELECT a FROM ${scratch.name} WHERE p = ?`, [1], { consistency: types.consistencies.localQuorum }),
  ),
  taking('range deletes', 'either; else row by row', (scratch) =>
    scratch.run(`DELETE FROM ${scratch.name} WHERE p = ?`, [scratch.newPartition()]),
  ),
  taking('conditional inserts', 'operation: insert needs them', (scratch) =>
    scratch.run(`${scratch.insert} IF NOT EXISTS`, [scratch.newPartition(), 'a', 'b']),
  ),
  taking('conditional deletes', 'delete with ifExists needs them', (scratch) =>
    scratch.run(`DELETE FROM ${scratch.name} WHERE p = ? AND c = 0 IF EXISTS`, [scratch.newPartition()]),
  ),
  {
    name: 'eventual reads',
    assumed: `lag by less than ${REPLICA_LAG_MS} ms`,
    async run(scratch) {
      let most = 0;
      for (let write = 0; write < WRITES; write++) most = Math.max(most, await lagOfRead(scratch));
      return most > 0 ? `lag by up to ${Math.ceil(most)} ms` : 'no lag seen';
    },
  },
  {
    name: 'writes to one static cell',
    assumed: 'conflict; sent one at a time',
    async run(scratch) {
      const [p, insert] = [scratch.newPartition(), `INSERT INTO ${scratch.name} (p, c, s) VALUES (?, ?, ?)`];
      await scratch.run(insert, [p, 0, 's']);
      // So that the budget is full, and the writes really go at once.
      await sleep(1000);
      const writes = Array.from({ length: WRITES }, (_, c) => isTaken(scratch.send(insert, [p, c, 's'])));
      return (await Promise.all(writes)).every(Boolean) ? 'no conflict seen' : 'conflict';
    },
  },
  taking('the type duration', 'refused', ({ database, name }) =>
    changeSchema(database, `ALTER TABLE ${name} ADD d duration`),
  ),
];

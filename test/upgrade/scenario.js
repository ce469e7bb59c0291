// What a release is given to do, so that what it stores can be kept. Changing this means recording every release again.
const { csv, range } = require('../support/helpers');

const KEYSPACE = 'upgrade';
const TABLES = ['finished', 'cancelled', 'writing', 'copied', 'scheduled', 'posted'];
const ROWS = 400;

/** The index makes the server refuse a note of over 64 KB, which the check lets through. */
const SCHEMA = TABLES.flatMap((table) => [
  `CREATE TABLE ${KEYSPACE}.${table} (id int PRIMARY KEY, line int, note text)`,
  `CREATE INDEX ON ${KEYSPACE}.${table} (note)`,
]);

const [REFUSED, BAD, REPEATED] = [
  [0, 1, 2, 397],
  [10, 390],
  [20, 380],
];
const lineOf = (id) =>
  `${id},${BAD.includes(id) ? 'bad' : id},${REFUSED.includes(id) ? 'x'.repeat(66_000) : `note ${id}`}`;
const LINES = range(ROWS).flatMap((id) => [...(REPEATED.includes(id) ? [`${id},-1,replaced`] : []), lineOf(id)]);
const isGood = (id) => !BAD.includes(id) && !REFUSED.includes(id);

/** The file that every job loads, and what it must come to. */
const model = {
  file: csv('id,line,note', LINES),
  rows: { read: ROWS + 2, written: ROWS - 6, deleted: 0, superseded: 2, skipped: 0, rejected: 6 },
  table: range(ROWS)
    .filter(isGood)
    .map((id) => ({ id, line: id, note: `note ${id}` })),
  rejected: csv(
    'id,line,note',
    range(ROWS)
      .filter((id) => !isGood(id))
      .map(lineOf),
  ),
};

const copyTo = (table, options) => ({
  kind: 'copy',
  from: { keyspace: KEYSPACE, table: 'finished' },
  to: { keyspace: KEYSPACE, table },
  options,
});

const KEYED_WRITE = [
  `tables/${KEYSPACE}/posted/rows`,
  { method: 'POST', headers: { 'content-type': 'text/csv', 'idempotency-key': 'order 7' }, body: 'id\n1\n' },
];

module.exports = { copyTo, KEYED_WRITE, KEYSPACE, model, SCHEMA, TABLES };

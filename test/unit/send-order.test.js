const fc = require('fast-check');
const { parseCqlType } = require('../../dist/shared/codecs/cql-type');
const { RowEncoder } = require('../../dist/shared/pipeline/convert/row-encoder');
const { replacedBy, roundsOf, sendOrder } = require('../../dist/shared/pipeline/write/send-order');
const { RowWindow } = require('../../dist/shared/rows/row-window');
const { CONDITIONAL } = require('../../dist/shared/rows/staged-row');
const { range } = require('../support/helpers');

const [UPSERT, UPDATE, DELETE] = [0, 1, 3];
const COLUMNS = Object.entries({ p: 'partition_key', c: 'clustering', s: 'static', a: 'regular', b: 'regular' }).map(
  ([name, role]) => ({ name, role, typeName: 'tinyint', type: parseCqlType('tinyint') }),
);

function windowOf(lines) {
  const encoder = new RowEncoder(COLUMNS, 1);
  for (const line of lines) {
    const cells = COLUMNS.map(({ name }) => (typeof line[name] === 'number' ? Buffer.of(line[name]) : line[name]));
    encoder.add(cells, line.action + (line.conditional ? CONDITIONAL : 0));
  }
  return new RowWindow(encoder.sections()[0], COLUMNS);
}

/** What a table holds after the lines have run one by one. */
function tableAfter(lines) {
  const partitions = {};
  for (const { action, conditional, p, c, s, a, b } of lines) {
    const partition = (partitions[p] ??= { rows: {} });
    const row = partition.rows[c];
    if (conditional && Boolean(row) === (action === UPSERT)) continue;
    if (action === DELETE && c === undefined) partitions[p] = { rows: {} };
    else if (action === DELETE) delete partition.rows[c];
    else {
      if (s !== undefined) partition.s = s ?? undefined;
      if (c === undefined) continue;
      const next = { marked: action === UPSERT || Boolean(row?.marked) };
      for (const [name, cell] of Object.entries({ a, b }))
        next[name] = cell === undefined ? (row?.[name] ?? null) : cell;
      partition.rows[c] = next.marked || next.a !== null || next.b !== null ? next : undefined;
    }
  }
  return partitions;
}

const key = fc.integer({ min: 1, max: 3 });
const cell = fc.oneof(fc.integer({ min: 1, max: 99 }), fc.constantFrom(null, undefined));
const rarely = fc.constantFrom(false, false, false, true);
const writing = fc.constantFrom(UPSERT, UPSERT, UPDATE);
const line = fc.oneof(
  { weight: 4, arbitrary: fc.record({ action: writing, conditional: rarely, p: key, c: key, a: cell, b: cell }) },
  { weight: 2, arbitrary: fc.record({ action: writing, conditional: rarely, p: key, c: key, s: cell, a: cell }) },
  { weight: 1, arbitrary: fc.record({ action: writing, p: key, s: key }) },
  { weight: 2, arbitrary: fc.record({ action: fc.constant(DELETE), p: key, c: fc.option(key, { nil: undefined }) }) },
);

test('in whatever order each round is sent, the table ends as if the lines had run one by one', () => {
  const property = fc.property(fc.array(line, { maxLength: 40, size: 'max' }), fc.boolean(), (lines, spread) => {
    const order = sendOrder(windowOf(lines), spread);
    const rounds = [...roundsOf(order)].map((rows) => [...rows]);
    for (const sent of [rounds.flat(), rounds.flatMap((rows) => rows.toReversed())])
      expect(tableAfter(sent.map((row) => lines[row]))).toEqual(tableAfter(lines));

    const accounted = rounds.flat().flatMap((row) => [row, ...replacedBy(order, row)]);
    expect(accounted.sort((x, y) => x - y)).toEqual(range(lines.length));
  });
  fc.assert(property, { seed: 16, numRuns: 1500 });
});

test('a line that a later one wholly replaces is not sent, and different keys share a round', () => {
  const lines = [1, 2, 1, 3].map((c, at) => ({ action: UPSERT, p: 1, c, a: at }));
  const order = sendOrder(windowOf(lines), true);
  expect([...roundsOf(order)].map((rows) => [...rows])).toEqual([[1, 2, 3]]);
  expect(replacedBy(order, 2)).toEqual([0]);
});

test('rows that an earlier writer settled are left out', () => {
  const window = windowOf([1, 2, 3].map((p) => ({ action: UPSERT, p, c: 1 })));
  window.settle(1);
  expect([...sendOrder(window, true).rows]).toEqual([0, 2]);
});

// Random values of every CQL type, each in every spelling:
//   cql: a CQL literal   cqlsh, nested: as cqlsh prints it alone and inside a collection
//   dsbulk: as DSBulk prints it alone   json: as JSON
const fc = require('fast-check');

const inQuotes = (text) => `'${text.replaceAll("'", "''")}'`;
const spelled = (text, more) => ({ cql: text, cqlsh: text, nested: text, dsbulk: text, json: text, ...more });
const bareString = (text, more) => spelled(text, { cql: inQuotes(text), json: JSON.stringify(text), ...more });
const quotedString = (text, more) => bareString(text, { nested: inQuotes(text), ...more });
const scalar = (name, arbitrary, spell = (value) => spelled(String(value))) => ({
  name,
  values: arbitrary.map(spell),
  sortable: true,
});

const awkward = fc.constantFrom(...'a Z,;"\'\\\n\r\t{}[]:nx0\u00a0é緋', '😀');
const instant = fc.date({ min: new Date('0001-01-01'), max: new Date('9999-12-31'), noInvalidDate: true });
const finite = { noNaN: true, noDefaultInfinity: true };
const floating = (value) => spelled(Object.is(value, -0) ? '-0.0' : value.toExponential());
const uuid = (text) => spelled(text, { json: `"${text}"` });

const text = scalar(
  'text',
  fc.string({ unit: awkward, minLength: 1 }).map((inner) => `<${inner}>`),
  (value) => quotedString(value),
);
const int = scalar('int', fc.integer());
const bigint = scalar('bigint', fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n));
const boolean = scalar('boolean', fc.boolean(), (value) =>
  spelled(String(value), {
    cqlsh: value ? 'True' : 'False',
    nested: value ? 'True' : 'False',
    dsbulk: value ? '1' : '0',
  }),
);
const timestamp = scalar('timestamp', instant, (date) => {
  const cqlsh = date.toISOString().replace('T', ' ').replace('Z', '+0000');
  return bareString(date.toISOString(), { cql: String(date.getTime()), cqlsh, nested: inQuotes(cqlsh) });
});
const time = scalar('time', fc.tuple(instant, fc.nat(999_999)), ([date, nanos]) =>
  bareString(date.toISOString().slice(11, 23) + String(nanos).padStart(6, '0')),
);
const blob = scalar('blob', fc.uint8Array({ minLength: 1 }), (bytes) => {
  const [hex, base64] = ['hex', 'base64'].map((encoding) => Buffer.from(bytes).toString(encoding));
  return spelled(`0x${hex}`, { dsbulk: base64, json: `"0x${hex}"` });
});
const float = scalar('float', fc.float(finite), floating);

const SCALARS = [
  text,
  int,
  bigint,
  boolean,
  timestamp,
  time,
  blob,
  float,
  scalar('ascii', fc.string({ minLength: 1 }), (value) => quotedString(`<${value}>`)),
  scalar('tinyint', fc.integer({ min: -128, max: 127 })),
  scalar('smallint', fc.integer({ min: -32_768, max: 32_767 })),
  scalar('varint', fc.bigInt()),
  scalar('decimal', fc.tuple(fc.bigInt(), fc.integer({ min: -40, max: 40 })), ([digits, power]) =>
    spelled(`${digits}E${power}`),
  ),
  scalar('double', fc.double(finite), floating),
  scalar('date', instant, (date) => bareString(date.toISOString().slice(0, 10))),
  scalar('uuid', fc.uuid({ version: [1, 4] }), uuid),
  scalar('timeuuid', fc.uuid({ version: 1 }), uuid),
  scalar(
    'inet',
    fc.oneof(
      fc.ipV4(),
      fc
        .array(fc.nat(65_535), { minLength: 8, maxLength: 8 })
        .map((parts) => parts.map((part) => part.toString(16)).join(':')),
    ),
    (value) => quotedString(value),
  ),
];

function composite(name, values, [open, close], [jsonOpen, jsonClose]) {
  const spell = (parts) => {
    const join = (form, gap) => parts.map((part) => part[form]).join(gap);
    const [nested, json] = [open + join('nested', ', ') + close, jsonOpen + join('json', ',') + jsonClose];
    return { cql: open + join('cql', ',') + close, cqlsh: nested, nested, dsbulk: json, json };
  };
  return { name, values: values.map(spell) };
}

const entry = (key, value) => ({
  cql: `${key.cql}:${value.cql}`,
  nested: `${key.nested}: ${value.nested}`,
  json: `${key.json.startsWith('"') ? key.json : JSON.stringify(key.json)}:${value.json}`,
});
const few = { minLength: 1, maxLength: 4 };
const frozen = (type) => ({ ...type, name: `frozen<${type.name}>` });
const list = ({ name, values }) => composite(`list<${name}>`, fc.array(values, few), '[]', '[]');
const set = ({ name, values }) => composite(`set<${name}>`, fc.array(values, few), '{}', '[]');
const tuple = (...types) =>
  composite(`tuple<${types.map(({ name }) => name)}>`, fc.tuple(...types.map(({ values }) => values)), '()', '[]');
const map = (key, value) => {
  const entries = fc.uniqueArray(fc.tuple(key.values, value.values), { ...few, selector: ([{ cql }]) => cql });
  return composite(
    `map<${key.name}, ${value.name}>`,
    entries.map((all) => all.map((pair) => entry(...pair))),
    '{}',
    '{}',
  );
};
const fields = fc.tuple(text.values, int.values, set(timestamp).values);
const address = composite(
  'address',
  fields.map((values) => ['street', 'zip', 'seen'].map((name, at) => entry(spelled(name), values[at]))),
  '{}',
  '{}',
);

const TYPES = [
  ...SCALARS,
  {
    ...scalar('duration', fc.tuple(fc.nat(), fc.nat(), fc.bigInt(1n, 2n ** 63n - 1n)), ([months, days, nanos]) =>
      uuid(`${months}mo${days}d${nanos}ns`),
    ),
    sortable: false,
  },
  ...SCALARS.map(set),
  list(text),
  map(text, bigint),
  map(time, boolean),
  map(int, frozen(list(blob))),
  map(frozen(tuple(int, text)), timestamp),
  tuple(int, text, float, timestamp),
  address,
  list(frozen(address)),
  composite('vector<float, 3>', fc.array(float.values, { minLength: 3, maxLength: 3 }), '[]', '[]'),
];

const NAMES = TYPES.map((_, at) => `c${at}`);

const python = (cell) =>
  cell.replace(
    /[\\\n\r\t\u00a0]/g,
    (found) => ({ '\\': '\\\\', '\n': '\\n', '\r': '\\r', '\t': '\\t' })[found] ?? '\\xa0',
  );
const quoteIf = (needed, cell) => (needed ? `"${cell}"` : cell);

function delimited(dialect, header, form, quote) {
  return {
    options: { dialect, ...(header ? {} : { fields: ['id', ...NAMES] }) },
    write: (names, rows) =>
      [
        ...(header ? [`id,${names}`] : []),
        ...rows.map((row, id) => `${id},${row.map((value) => quote(value[form]))}`),
        '',
      ].join('\r\n'),
  };
}

const objects = (names, rows) =>
  rows.map((row, id) => `{"id":${id},${row.map(({ json }, at) => `"${names[at]}":${json}`)}}`);

const DIALECTS = {
  rfc4180: delimited('rfc4180', true, 'cqlsh', (cell) => quoteIf(/[",\r\n]/.test(cell), cell.replaceAll('"', '""'))),
  dsbulk: delimited('dsbulk', true, 'dsbulk', (cell) =>
    /[",\r\n]/.test(cell) ? `"${cell.replace(/["\\]/g, '\\$&')}"` : cell,
  ),
  cqlsh: delimited('cqlsh', false, 'cqlsh', (cell) =>
    quoteIf(cell.includes(','), python(cell).replace(/["\\]/g, '\\$&')),
  ),
  'cqlsh-legacy': delimited('cqlsh-legacy', false, 'cqlsh', (cell) =>
    quoteIf(/[,\\]/.test(python(cell)), python(cell).replaceAll('"', '\\"')),
  ),
  jsonl: { write: (...table) => objects(...table).join('\n') },
  json: { write: (...table) => `[\n${objects(...table).join(',\n')}\n]` },
};

/** Creates a table with a column of each type, and fills it through Cassandra's own parser. */
async function tableOfEveryType(db, sampling, { without, more = '' } = {}) {
  await db.run(`CREATE TYPE IF NOT EXISTS ${db.keyspace}.address (street text, zip int, seen frozen<set<timestamp>>)`);
  const kept = [...TYPES.keys()].filter((at) => !without?.test(TYPES[at].name));
  const definition = `id int PRIMARY KEY, ${kept.map((at) => `${NAMES[at]} ${TYPES[at].name}`)}${more}`;
  const table = await db.table(definition);
  const rows = fc.sample(fc.tuple(...TYPES.map(({ values }) => values)), sampling);
  for (const [id, row] of rows.entries())
    await db.insert(table, ['id', ...kept.map((at) => NAMES[at])], [id, ...kept.map((at) => row[at].cql)]);
  return { table, definition, rows };
}

module.exports = { DIALECTS, NAMES, tableOfEveryType, TYPES };

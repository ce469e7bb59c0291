// Each program writes the same awkward rows. None of them opens a socket. One that is not installed is skipped.
const { execFileSync, spawnSync } = require('node:child_process');
const { chmodSync, existsSync, mkdtempSync, readdirSync, rmSync, writeFileSync } = require('node:fs');
const { tmpdir } = require('node:os');
const { join } = require('node:path');
const { AWKWARD_TEXTS } = require('../support/awkward');
const { useKeyspace } = require('../support/database');
const { useLoader } = require('../support/loader');
const { pythonWith, withPython } = require('../support/python');

const db = useKeyspace();
const load = useLoader(db);
const ROWS = [...AWKWARD_TEXTS, null].map((v, id) => ({
  id,
  n: id % 3 ? id : null,
  at: id % 4 ? '2024-03-05 06:07:08.123' : null,
  b: id % 5 ? Buffer.from([id, 0, 9, 10, 13, 92, 255]).toString('hex') : id % 2 ? '' : null,
  v,
}));
const FIELDS = Object.keys(ROWS[0]);
const hex = (text) => Buffer.from(text).toString('hex');
const valuesIn = (text, blob) =>
  ROWS.map(
    ({ id, n, at, b, v }) =>
      `(${id}, ${n}, ${at && `'${at}'`}, ${b === null ? b : blob(b)}, ${v === null ? v : text(hex(v))})`,
  ).join();

// PostgreSQL does not run as root, so its folder must be open to others.
const folder = mkdtempSync(join(tmpdir(), 'sluice-exporters-'));
chmodSync(folder, 0o777);
afterAll(() => rmSync(folder, { recursive: true }));
const run = (command, args, input) =>
  execFileSync(command, args, { input, cwd: folder, stdio: 'pipe', ...(process.getuid() === 0 && { uid: 65534 }) });
const withProgram = (command) => (command && !spawnSync(command, ['--version']).error ? describe : describe.skip);

async function loadExport(name, options) {
  const table = await db.table('id int PRIMARY KEY, n int, at timestamp, b blob, v text');
  const job = await load.paths(table, join(folder, name), options);
  const rows = (await db.rows(table)).map((row) => ({
    ...row,
    at: row.at?.slice(0, -1) ?? null,
    b: row.b?.slice(2) ?? null,
  }));
  return { error: job.error, errors: job.errors, rows: rows.sort((a, b) => a.id - b.id) };
}
const expectExact = async (name, options, rows = ROWS) =>
  expect(await loadExport(name, options)).toEqual({ error: null, errors: [], rows });
const expectAsked = async (name, options, about) =>
  expect(await loadExport(name, options)).toMatchObject({ error: expect.stringMatching(about), rows: [] });

const POSTGRES = '/usr/lib/postgresql';
const postgres = existsSync(POSTGRES) && join(POSTGRES, readdirSync(POSTGRES).at(-1), 'bin');
withProgram(postgres && join(postgres, 'postgres'))('PostgreSQL', () => {
  beforeAll(() => {
    run(join(postgres, 'initdb'), ['-D', 'pg', '-E', 'UTF8', '--no-locale', '--no-sync']);
    const values = valuesIn(
      (text) => `convert_from('\\x${text}', 'UTF8')`,
      (blob) => `'\\x${blob}'`,
    );
    const statements = [
      'CREATE TABLE t (id int, n int, at timestamptz, b bytea, v text)',
      `SET timezone = 'UTC'; INSERT INTO t VALUES ${values}; SET timezone = 'Asia/Kolkata'`,
      `COPY t TO '${folder}/pg.txt'`,
      `COPY t TO '${folder}/pg.csv' (FORMAT csv, HEADER)`,
      `COPY (SELECT 1, array_agg(v ORDER BY id) FROM t WHERE v IS NOT NULL) TO '${folder}/array.txt'`,
    ];
    run(join(postgres, 'postgres'), ['--single', '-D', 'pg', 'postgres'], `${statements.join('\n')}\n`);
  });

  test('text, by its dialect', () => expectExact('pg.txt', { fields: FIELDS, dialect: 'postgres' }));
  test('text, unasked', () => expectAsked('pg.txt', { fields: FIELDS }, /dialect to postgres/));
  test('CSV, as RFC 4180', () => expectExact('pg.csv', { dialect: 'rfc4180' }));
  test('CSV leaves \\N bare, so it is asked about', () => expectAsked('pg.csv', {}, /dialect to rfc4180/));
  test('an array', async () => {
    const table = await db.table('id int PRIMARY KEY, v list<text>');
    await load.paths(table, join(folder, 'array.txt'), { fields: ['id', 'v'], dialect: 'postgres' });
    expect(await db.rows(table)).toEqual([{ id: 1, v: AWKWARD_TEXTS }]);
  });
});

withProgram('mariadbd')('MariaDB', () => {
  beforeAll(() => {
    const into = (name, how = '', columns = '*') =>
      `SELECT ${columns} INTO OUTFILE '${folder}/${name}' CHARACTER SET binary ${how} FROM d.t`;
    const statements = [
      'CREATE DATABASE d CHARACTER SET utf8mb4',
      'CREATE TABLE d.t (id int, n int, at datetime(3), b blob, v text) ENGINE MyISAM',
      `INSERT INTO d.t VALUES ${valuesIn(
        (text) => `_utf8mb4 x'${text}'`,
        (blob) => `x'${blob}'`,
      )}`,
      into('my.txt'),
      into('my.csv', `FIELDS TERMINATED BY ',' OPTIONALLY ENCLOSED BY '"'`),
      into('text.txt', '', 'id, n, v'),
    ];
    run('mkdir', ['my']);
    const flags = [
      '--no-defaults',
      '--bootstrap',
      '--skip-innodb',
      '--default-storage-engine=MyISAM',
      `--datadir=${folder}/my`,
    ];
    run('mariadbd', flags, statements.map((statement) => `${statement};\n`).join(''));
  });

  test('text, by its dialect', () => expectExact('my.txt', { fields: FIELDS, dialect: 'mysql' }));
  test('with commas and quotes', () => expectExact('my.csv', { fields: FIELDS, dialect: 'mysql' }));
  test('text, unasked', () => expectAsked('text.txt', { fields: ['id', 'n', 'v'] }, /dialect to postgres or mysql/));
});

withProgram('sqlite3')('SQLite', () => {
  const sql = `CREATE TABLE t (${FIELDS}); INSERT INTO t VALUES ${valuesIn(
    (text) => `CAST(x'${text}' AS text)`,
    (blob) => `'0x${blob}'`,
  )}; SELECT * FROM t`;
  test.each([
    ['-csv', { dialect: 'rfc4180' }],
    ['-json', {}],
  ])('%s', (mode, options) => {
    writeFileSync(join(folder, mode), run('sqlite3', ['-header', mode, ':memory:', sql]));
    return expectExact(mode, options);
  });
});

withPython('pandas', () => {
  // It writes null as it does empty text.
  const rows = ROWS.filter(({ v }) => v !== '' && v !== '\\N').map((row) => ({ ...row, b: null }));
  test.each([
    ['its defaults', { lineterminator: '\r\n' }],
    ['tabs and every field quoted', { sep: '\t', quoting: 1 }],
  ])('with %s, and its index', (name, options) => {
    const plain = options.quoting ? rows.filter(({ v }) => v !== null) : rows;
    pythonWith(JSON.stringify(plain), 'write_csv.py', join(folder, name), JSON.stringify(options));
    return expectExact(name, {}, plain);
  });
});

const { spawn } = require('node:child_process');
const fs = require('node:fs');
const { join } = require('node:path');
const { MAIN, outcomeOf, runSluice, spawnSluice } = require('../support/cli');
const { plainSettings, useKeyspace } = require('../support/database');
const { csv, eventually, fileWith, range, scratchFolder } = require('../support/helpers');
const { useLoader } = require('../support/loader');

const db = useKeyspace();
const load = useLoader(db);
const LINES = range(3000).map((id) => `${id},${'x'.repeat(200)}`);
const source = `${db.keyspace}.source`;
beforeAll(async () => load(await db.table('id int PRIMARY KEY, v text', 'source'), csv('id,v', LINES)));

const newTable = async () => `${db.keyspace}.${await db.table('id int PRIMARY KEY, v text')}`;
const textOf = (...path) => fs.readFileSync(join(...path), 'utf8');
const namesIn = (folder) => fs.readdirSync(folder, { recursive: true }).sort();

function folderWith(files) {
  const folder = scratchFolder();
  for (const [name, content] of Object.entries(files)) {
    fs.mkdirSync(join(folder, name, '..'), { recursive: true });
    fs.writeFileSync(join(folder, name), content);
  }
  return folder;
}

/** No file can grow past 100 KB, which to a writer is as a full disk. */
const runWithoutRoom = (args, env) =>
  outcomeOf(
    spawn('bash', ['-c', 'ulimit -f 100; exec "$@"', 'bash', process.execPath, MAIN, ...args], {
      env: { ...process.env, ...plainSettings, SLUICE_OUTAGE_SECONDS: '5', ...env },
    }),
  );

describe('an export', () => {
  test('keeps the mode of the file that it replaces and a link to it, and touches no neighbour', async () => {
    const folder = folderWith({ 'real/out.csv': 'old', 'out.csv.new': 'mine', 'out.csv.parts/0': 'mine too' });
    fs.chmodSync(join(folder, 'real/out.csv'), 0o600);
    fs.symlinkSync('real/out.csv', join(folder, 'out.csv'));
    const before = namesIn(folder);

    expect((await runSluice(['export', source, join(folder, 'out.csv')], plainSettings)).code).toBe(0);

    expect(namesIn(folder)).toEqual(before);
    expect([textOf(folder, 'out.csv.new'), textOf(folder, 'out.csv.parts/0')]).toEqual(['mine', 'mine too']);
    expect(fs.readlinkSync(join(folder, 'out.csv'))).toBe('real/out.csv');
    expect(fs.statSync(join(folder, 'real/out.csv')).mode & 0o777).toBe(0o600);
    expect(textOf(folder, 'real/out.csv').trim().split('\r\n').sort()).toEqual(['id,v', ...LINES].sort());
  });

  test('that finds no room fails at once, and leaves the old file whole', async () => {
    const folder = folderWith({ 'out.csv': 'old' });
    const { code, stderr } = await runWithoutRoom(['export', source, join(folder, 'out.csv')], {
      SLUICE_TUNING: 'chunkBytes=1000',
    });
    expect([code, stderr]).toEqual([1, expect.stringMatching(/error: Cannot use .*out\.csv: .*EFBIG/)]);
    expect([namesIn(folder), textOf(folder, 'out.csv')]).toEqual([['out.csv'], 'old']);
  });
});

describe('rejected.csv, corrected and loaded with the same --errors', () => {
  const CORRECTED = 'id,v\n1,corrected\nx,still bad\n';

  test.each([
    ['by its name', (path) => [path, '--max-rejected', '0']],
    ['in a dry run', (path) => [path, '--dry-run']],
    ['through a pipe', () => ['-']],
  ])('is not overwritten %s', async (_, argumentsFor) => {
    const folder = folderWith({ 'rejected.csv': CORRECTED, 'rejected-2.csv': 'mine', 'errors.jsonl': 'old' });
    const [file, ...flags] = argumentsFor(join(folder, 'rejected.csv'));

    const { stderr } = await runSluice(
      ['load', file, await newTable(), '--errors', folder, ...flags],
      plainSettings,
      CORRECTED,
    );

    expect(['rejected.csv', 'rejected-2.csv'].map((name) => textOf(folder, name))).toEqual([CORRECTED, 'mine']);
    expect(stderr).toMatch(/this job's input.*rejected-3\.csv/);
    expect(textOf(folder, 'rejected-3.csv')).toBe('id,v\nx,still bad\n');
    expect(JSON.parse(textOf(folder, 'errors.jsonl')).line).toBe(3);
  });

  test('stays when nothing is left to reject', async () => {
    const folder = folderWith({ 'rejected.csv': 'id\n1\n' });
    await runSluice(['load', join(folder, 'rejected.csv'), await newTable(), '--errors', folder], plainSettings);
    expect([namesIn(folder), textOf(folder, 'rejected.csv')]).toEqual([['errors.jsonl', 'rejected.csv'], 'id\n1\n']);
  });
});

describe('the temporary folder', () => {
  test('fails a load at once when it is full, with the cause and the stack', async () => {
    const TMPDIR = scratchFolder();
    const { code, stdout, stderr } = await runWithoutRoom(
      ['load', fileWith(csv('id,v', LINES)), await newTable(), '--json'],
      { TMPDIR },
    );
    expect([code, JSON.parse(stdout).error]).toEqual([1, expect.stringMatching(/EFBIG.*set TMPDIR to another\.$/)]);
    expect(stderr).toMatch(/\n +at /);
    expect(namesIn(TMPDIR)).toEqual([]);
  });

  test('is cleared by the next run of a killed one that cannot be resumed, and not of a living one', async () => {
    const env = { ...plainSettings, TMPDIR: scratchFolder() };
    async function startSlowLoad() {
      const table = await newTable();
      const child = spawnSluice(['load', '-', table, '--max-rows-per-second', '10'], env);
      const outcome = outcomeOf(child, csv('id,v', LINES));
      await eventually(async () => (await db.run(`SELECT id FROM ${table} LIMIT 1`)).length > 0);
      return (signal) => child.kill(signal) && outcome;
    }
    const [killed, living] = await Promise.all([startSlowLoad(), startSlowLoad()]);
    await killed('SIGKILL');
    const before = fs.readdirSync(env.TMPDIR);

    await runSluice(['load', '-', await newTable()], env, 'id\n1\n');

    const left = fs.readdirSync(env.TMPDIR);
    expect((await living('SIGINT')).stderr).toMatch(/^cancelled[^]*starts over/);
    expect([before.length, left.length, fs.readdirSync(env.TMPDIR)]).toEqual([4, 2, []]);
  });
});

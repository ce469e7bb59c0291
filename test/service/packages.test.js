const { execFile } = require('node:child_process');
const { cpSync, existsSync, readdirSync, readFileSync, writeFileSync } = require('node:fs');
const { join } = require('node:path');
const { pathToFileURL } = require('node:url');
const { promisify } = require('node:util');
const manifest = require('../../package.json');
const { plainSettings, useKeyspace } = require('../support/database');
const { counts, scratchFolder } = require('../support/helpers');
const { startDev } = require('../support/stack');

const ROOT = join(__dirname, '../..');
const db = useKeyspace();
jest.setTimeout(900_000);

// npm passes its own settings down to scripts, and they would point a nested npm at this checkout.
const env = {
  ...Object.fromEntries(Object.entries(process.env).filter(([name]) => !/^npm_/i.test(name))),
  ...plainSettings,
};
const run = async (cwd, command, ...args) => (await promisify(execFile)(command, args, { cwd, env })).stdout;
const QUIETLY = ['--prefer-offline', '--no-audit', '--no-fund'];

test('the deployed package loads a drop with its production dependencies alone', async () => {
  const app = scratchFolder();
  await run(ROOT, process.execPath, 'scripts/package-app.js', app);
  expect(readdirSync(app).sort()).toEqual(['dist', 'host.json', 'package-lock.json', 'package.json']);
  expect(readdirSync(join(app, 'dist'))).toEqual(['functions', 'shared']);
  await run(app, 'npm', 'ci', '--omit=dev', ...QUIETLY);
  const tools = ['azurite', 'selfsigned', 'commander', 'jest', 'typescript', 'eslint', 'prettier', 'fast-check'];
  expect(tools.filter((name) => existsSync(join(app, 'node_modules', name)))).toEqual([]);

  const table = await db.table('id int PRIMARY KEY');
  const dev = await startDev(['--app', app], plainSettings);
  const job = await dev.ended(await dev.drop(`${db.keyspace}/${table}/file.csv`, 'id\n1\n')).finally(dev.stop);
  expect([job.state, await db.rows(table)]).toEqual(['succeeded', [{ id: 1 }]]);
});

const SOURCES = {
  async 'npm pack'() {
    const folder = scratchFolder();
    await run(ROOT, 'npm', 'pack', '--ignore-scripts', '--pack-destination', folder);
    return join(folder, `${manifest.name}-${manifest.version}.tgz`);
  },
  async 'a git URL'() {
    const folder = scratchFolder();
    for (const name of readdirSync(ROOT).filter((each) => !/^(\.git|node_modules|dist|build)$/.test(each)))
      cpSync(join(ROOT, name), join(folder, name), { recursive: true });
    for (const command of ['init', 'add .', '-c user.name=test -c user.email=test@example.com commit -m test'])
      await run(folder, 'git', ...command.split(' '));
    return `git+${pathToFileURL(folder)}`;
  },
};

test.each(Object.keys(SOURCES))('installed from %s, the command and the library work', async (source) => {
  const project = scratchFolder();
  writeFileSync(join(project, 'package.json'), '{}');
  await run(project, 'npm', 'install', await SOURCES[source](), ...QUIETLY);
  const sluice = (...args) => run(project, join(project, 'node_modules/.bin/sluice'), ...args);
  const table = await db.table('id int PRIMARY KEY');
  writeFileSync(join(project, 'rows.csv'), 'id\n1\n2\n');

  expect(JSON.parse(await sluice('load', 'rows.csv', `${db.keyspace}.${table}`, '--json')).rows).toEqual(
    counts({ read: 2, written: 2 }),
  );
  expect(await sluice('demo')).toMatch(/5 read = 5 written[^]*b00001.*A study in scarlet.*1887.*11\.33/);

  const example = /```js\n([^]*?)```/.exec(readFileSync(join(ROOT, 'docs/library.md'), 'utf8'))[1];
  writeFileSync(join(project, 'example.mjs'), example);
  expect(await run(project, process.execPath, 'example.mjs')).toBe('partial 2 not a number\nThe valley of fear\n');
  await db.run('DROP KEYSPACE books_ks');

  writeFileSync(
    join(project, 'typed.mts'),
    `${example}\n// @ts-expect-error\nawait load({ file: 'a', to: books, options: { ttl: 'soon' } });\n`,
  );
  await run(
    project,
    process.execPath,
    require.resolve('typescript/bin/tsc'),
    '--noEmit',
    '--strict',
    '--skipLibCheck',
    '--module',
    'nodenext',
    '--target',
    'es2022',
    'typed.mts',
  );
});

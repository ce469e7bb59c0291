const { spawn } = require('node:child_process');
const { cpSync, mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } = require('node:fs');
const { delimiter, join } = require('node:path');
const { MAIN, outcomeOf } = require('../support/cli');
const { plainSettings, useKeyspace } = require('../support/database');
const { scratchFolder } = require('../support/helpers');
const { startDev } = require('../support/stack');

const ROOT = join(__dirname, '../..');
const PAGES = [
  'README.md',
  ...readdirSync(join(ROOT, 'docs'))
    .filter((name) => name.endsWith('.md'))
    .map((name) => `docs/${name}`),
];
const textOf = (page) => readFileSync(join(ROOT, page), 'utf8');
const OLD_CONNECTION = {
  CASSANDRA_OLD_HOST: plainSettings.CASSANDRA_HOST,
  CASSANDRA_OLD_PORT: plainSettings.CASSANDRA_PORT,
};
const db = useKeyspace();
let dev;
beforeAll(async () => void (dev = await startDev([], plainSettings)));
afterAll(() => dev.stop());

function examplesIn(text) {
  const blocks = text.matchAll(/(<!-- not run.*-->\n\n)?```(sh|js)\n([^]*?)```(?:\n\n```text\n([^]*?)```)?/g);
  return [...blocks].flatMap(([, exempt, language, code, output = '']) => (exempt ? [] : { language, code, output }));
}

function patternOf(line) {
  const literal = line.replace(/[.*+?^${}()|[\]\\]/g, '\\$&').replaceAll('…', '.*');
  return new RegExp(line.startsWith('took') ? literal.replace(/\d[\d\\.,]*(?= )/g, '[\\d.,]+') : literal, 'i');
}

// Each page gets a keyspace of its own, in place of books_ks.
test.each(PAGES.filter((page) => examplesIn(textOf(page)).length > 0))(
  'the examples in %s run as written',
  async (page) => {
    const [cwd, keyspace] = [scratchFolder(), `${db.keyspace}_${PAGES.indexOf(page)}`];
    cpSync(join(ROOT, 'examples'), join(cwd, 'examples'), { recursive: true });
    mkdirSync(join(cwd, 'node_modules'));
    symlinkSync(ROOT, join(cwd, 'node_modules/sluice'));
    symlinkSync(MAIN, join(cwd, 'sluice'));
    const service = {
      SLUICE_URL: dev.url,
      SLUICE_KEY: dev.key,
      INGEST_URL: dev.ingest.url,
      INGEST_SAS: dev.ingest.sas,
    };
    const env = {
      ...process.env,
      ...plainSettings,
      ...OLD_CONNECTION,
      ...service,
      PATH: cwd + delimiter + process.env.PATH,
    };
    const books = { language: 'sh', code: 'sluice load examples/books.csv books_ks.books --create-table', output: '' };
    const examples = [...(page === 'README.md' ? [] : [books]), ...examplesIn(textOf(page))];

    for (const { language, ...example } of examples) {
      const [code, output] = [example.code, example.output].map((text) => text.replaceAll('books_ks', keyspace));
      writeFileSync(join(cwd, 'example.mjs'), code);
      const script = language === 'js' ? 'node example.mjs' : code;
      const { code: exit, stdout } = await outcomeOf(spawn('sh', ['-ec', `exec 2>&1\n${script}`], { cwd, env }));
      expect([exit, stdout]).toEqual([0, expect.not.stringMatching(/"status":[45]0\d|<Error>/)]);
      for (const line of output.split('\n').filter(Boolean)) expect(stdout).toMatch(patternOf(line));
    }
  },
);

test('every link between the pages leads to a heading', () => {
  const anchorOf = (heading) =>
    heading
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-');
  const broken = [...PAGES, 'CONTRIBUTING.md'].flatMap((page) =>
    [...textOf(page).matchAll(/]\((?!http)([^)#]*)(?:#([^)]+))?\)/g)].flatMap(([link, path, anchor]) => {
      const headings = [...textOf(path ? join(page, '..', path) : page).matchAll(/^#+ (.*)/gm)].map(([, text]) =>
        anchorOf(text),
      );
      return !anchor || headings.includes(anchor) ? [] : `${page}: ${link}`;
    }),
  );
  expect(broken).toEqual([]);
});

const { readdirSync } = require('node:fs');
const { join } = require('node:path');
const { Linter } = require('eslint');

const ROOT = join(__dirname, '../..');

test('no folder has more than 20 files', () => {
  const folders = ['bench', 'cli', 'console', 'docs', 'functions', 'infra', 'local', 'scripts', 'shared', 'test']
    .flatMap((top) => readdirSync(join(ROOT, top), { recursive: true, withFileTypes: true }))
    .filter((entry) => entry.isFile())
    .map(({ parentPath }) => parentPath);
  expect([...new Set(folders)].filter((folder) => folders.filter((each) => each === folder).length > 20)).toEqual([]);
});

test.each([
  ['pipeline/stage', '../../jobs/record/job', 1],
  ['pipeline/convert', './text/reading', 1],
  ['cassandra/driver', '../database', 1],
  ['base', '../index', 1],
  ['rows', '../../cli/terminal', 1],
  ['pipeline/convert/text', '../mapping', 0],
  ['cassandra', './driver/clients', 0],
  ['jobs/record', '../../pipeline/stage/blobs', 0],
])('ESLint finds in shared/%s, importing %s, %d faults', (folder, path, faults) => {
  const { rules } = require('../../eslint.config').find(({ files }) => files?.includes(`shared/${folder}/*.ts`));
  expect(new Linter().verify(`import '${path}';`, { rules })).toHaveLength(faults);
});

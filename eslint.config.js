const { readdirSync } = require('node:fs');
const { posix } = require('node:path');
const js = require('@eslint/js');
const globals = require('globals');
const ts = require('typescript-eslint');

/** The folders of `shared`. Each may import only those before it. */
const LAYERS = `
  base secrets storage codecs pacing cassandra/driver cassandra tables rows
  pipeline/stage
  pipeline/read/archive pipeline/read/text pipeline/read/workbook pipeline/read/parquet pipeline/read/table pipeline/read
  pipeline/convert pipeline/convert/text pipeline/convert/parquet pipeline/convert/table
  pipeline/export pipeline/source pipeline/compare pipeline/write
  immediate jobs/record jobs/drops jobs/lifecycle jobs/plan jobs/tasks jobs/tasks/writing jobs/run
  jobs/intake schedules library .
`
  .trim()
  .split(/\s+/);

const unlisted = readdirSync(`${__dirname}/shared`, { recursive: true })
  .map((path) => path.replaceAll('\\', '/'))
  .find((path) => path.endsWith('.ts') && !LAYERS.includes(posix.dirname(path)));
if (unlisted) throw new Error(`shared/${unlisted} is in no layer. Add its folder to LAYERS in eslint.config.js.`);

const ABOVE_SHARED = ['@azure/functions*', 'durable-functions', '**/functions/*', '**/cli/*', '**/local/**'];

function layer(folder, at) {
  const pathTo = (other) => posix.relative(`/${folder}`, `/${other}`).replace(/^(?!\.)/, './');
  const later = LAYERS.slice(at + 1).map((other) => ({
    regex: `^${pathTo(other).replaceAll('.', '\\.')}/[\\w-]+$`,
    message: `${folder} comes before ${other} in LAYERS, so it may not import it.`,
  }));
  const patterns = [{ group: ABOVE_SHARED, message: 'Imports point one way.' }, ...later];
  return { files: [posix.join('shared', folder, '*.ts')], rules: { 'no-restricted-imports': ['error', { patterns }] } };
}

const mayNotImport = (files, ...group) => ({
  files,
  rules: { 'no-restricted-imports': ['error', { patterns: [{ group, message: 'Imports point one way.' }] }] },
});

module.exports = ts.config(
  { ignores: ['dist', 'build'] },
  js.configs.recommended,
  { files: ['**/*.js'], languageOptions: { sourceType: 'commonjs', globals: globals.node } },
  { files: ['test/**'], languageOptions: { globals: globals.jest } },
  {
    files: ['**/*.ts', '**/*.tsx'],
    extends: [ts.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
  },
  ...LAYERS.map(layer),
  {
    files: ['{shared,functions,cli}/**'],
    rules: {
      'no-restricted-syntax': [
        'error',
        {
          selector: ':matches(BinaryExpression, SwitchCase) > Literal[value=/^(cosmos|apache)$/]',
          message: 'Ask FLAVORS for a trait, or add one.',
        },
      ],
    },
  },
  mayNotImport(['functions/**'], '**/cli/*', '**/local/**'),
  {
    files: ['console/**'],
    rules: {
      '@typescript-eslint/no-restricted-imports': [
        'error',
        {
          patterns: [
            { group: ['**/shared/**'], allowTypeImports: true, message: 'The console uses only the HTTP API.' },
          ],
        },
      ],
    },
  },
  mayNotImport(['local/host/**'], '**/shared/**', '../../functions/*'),
);

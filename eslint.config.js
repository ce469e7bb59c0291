const js = require('@eslint/js');
const globals = require('globals');
const ts = require('typescript-eslint');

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
  mayNotImport(['shared/**'], '@azure/functions*', 'durable-functions', '**/functions/*', '**/cli/*', '**/local/**'),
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

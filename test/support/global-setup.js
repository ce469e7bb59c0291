const { mkdtempSync } = require('node:fs');
const { tmpdir } = require('node:os');
const { join } = require('node:path');
const { startCassandra } = require('../../dist/local/stack/cassandra');
const { chromiumPath } = require('./browser');

/** One Cassandra serves all test files. TEST_CASSANDRA_PORT names one that is already running on loopback. */
module.exports = async () => {
  process.env.TEST_FOLDER = mkdtempSync(join(tmpdir(), 'sluice-test-'));
  // Tests must never reach a database or a vault that the developer's shell names.
  for (const name of Object.keys(process.env))
    if (/^(CASSANDRA_|KEY_VAULT_|IDENTITY_|AZURE_)/.test(name)) delete process.env[name];
  if (!process.env.CORPUS_DIR) console.error('\nCORPUS_DIR is not set, so the tests on public data files are skipped.');
  if (!process.env.INFRA_PYTHON) console.error('INFRA_PYTHON is not set, so the Bicep templates are not parsed.');
  if (!chromiumPath)
    console.error('Chromium was not found, so the tests of the console are skipped. Install it, or set CHROMIUM.');
  if (process.env.TEST_CASSANDRA_PORT) return;
  globalThis.cassandra = await startCassandra({
    folder: join(process.env.TEST_FOLDER, 'cassandra'),
    throwaway: true,
    say: console.error,
  });
  process.env.TEST_CASSANDRA_PORT = globalThis.cassandra.port;
};

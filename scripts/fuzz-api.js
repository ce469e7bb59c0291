// Runs schemathesis (pip install schemathesis) against a local service of its own, and fails on any reply outside the contract.
const { spawn } = require('node:child_process');
const { once } = require('node:events');
const { mkdtempSync, rmSync, writeFileSync } = require('node:fs');
const { tmpdir } = require('node:os');
const { join } = require('node:path');
const { startDev } = require('../test/support/stack');

const CHECKS = [
  'not_a_server_error',
  'status_code_conformance',
  'content_type_conformance',
  'response_schema_conformance',
];
const BOOKS = { columns: { id: 'int', name: 'text', tags: 'set<text>' }, partitionKey: ['id'] };

async function main() {
  // Never a database of the user's: the fuzzer writes and deletes at random.
  const dev = await startDev([], { CASSANDRA_HOST: '', SLUICE_ALLOW_DROP: 'false' });
  const folder = mkdtempSync(join(tmpdir(), 'sluice-fuzz-'));
  try {
    await dev.api('tables/fuzz/books', { method: 'PUT', body: JSON.stringify(BOOKS) });
    const { id } = await dev.ended(await dev.drop('fuzz/books/books.csv', 'id,name\n1,a\nx,b\n'));
    // Random names find nothing, so the second round is given real ones.
    for (const parameters of ['', `[parameters]\nkeyspace = "fuzz"\ntable = "books"\nid = "${id}"\n`]) {
      writeFileSync(join(folder, 'schemathesis.toml'), parameters);
      const flags = [
        '--checks',
        CHECKS.join(),
        '--header',
        `x-functions-key: ${dev.key}`,
        '--phases',
        'coverage,fuzzing',
        '--max-examples',
        '30',
        // The job schemas are slow to generate from, which says nothing about the service.
        '--suppress-health-check',
        'too_slow',
        '--seed',
        '1',
      ];
      const fuzzer = spawn('schemathesis', ['run', `${dev.url}/api/openapi.json`, ...flags], {
        cwd: folder,
        stdio: 'inherit',
      });
      const [code] = await once(fuzzer, 'close');
      if (code !== 0) process.exitCode = 1;
    }
  } finally {
    await dev.stop();
    rmSync(folder, { recursive: true });
  }
}

main();

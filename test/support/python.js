const { execFileSync } = require('node:child_process');
const { join } = require('node:path');

/** PEERS_PYTHON names a Python that has test/peers/requirements.txt. Without it, these tests are skipped. */
const withPython = process.env.PEERS_PYTHON ? describe : describe.skip;

const python = (script, ...args) => pythonWith('', script, ...args);

const pythonWith = (input, script, ...args) =>
  execFileSync(process.env.PEERS_PYTHON, ['-W', 'ignore', join(__dirname, '../peers', script), ...args], {
    input,
    encoding: 'utf8',
    maxBuffer: 1 << 28,
  });

module.exports = { python, pythonWith, withPython };

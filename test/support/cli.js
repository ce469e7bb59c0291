const { spawn } = require('node:child_process');
const { once } = require('node:events');
const { text } = require('node:stream/consumers');

const MAIN = require.resolve(`../../${require('../../package.json').bin.sluice}`);

const spawnSluice = (args, env) => spawn(process.execPath, [MAIN, ...args], { env: { ...process.env, ...env } });

async function runSluice(args, env, input = '') {
  const child = spawnSluice(args, env);
  child.stdin.on('error', () => {}).end(input);
  const [stdout, stderr, [code]] = await Promise.all([text(child.stdout), text(child.stderr), once(child, 'close')]);
  return { code, stdout, stderr };
}

module.exports = { MAIN, runSluice, spawnSluice };

const { spawn } = require('node:child_process');
const { once } = require('node:events');
const { text } = require('node:stream/consumers');

const MAIN = require.resolve(`../../${require('../../package.json').bin.sluice}`);

const spawnSluice = (args, env) => spawn(process.execPath, [MAIN, ...args], { env: { ...process.env, ...env } });

const runSluice = (args, env, input) => outcomeOf(spawnSluice(args, env), input);

async function outcomeOf(child, input = '') {
  child.stdin.on('error', () => {}).end(input);
  const [stdout, stderr, [code]] = await Promise.all([text(child.stdout), text(child.stderr), once(child, 'close')]);
  return { code, stdout, stderr };
}

module.exports = { MAIN, outcomeOf, runSluice, spawnSluice };

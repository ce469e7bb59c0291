// Lays out what is deployed, in build/app or the folder given: the built app, and a manifest of what it needs to run.
const { execSync } = require('node:child_process');
const { cpSync, existsSync, writeFileSync, rmSync, readdirSync } = require('node:fs');
const { join, resolve } = require('node:path');
const { name, version, license, engines, main, dependencies } = require('../package.json');

const ROOT = resolve(__dirname, '..');
const CLI_ONLY = ['commander'];

const [, , given] = process.argv;
if (given && existsSync(given) && readdirSync(given).length > 0)
  throw new Error(`${given} is not empty. Name a new folder.`);
const folder = given ? resolve(given) : join(ROOT, 'build/app');
rmSync(folder, { recursive: true, force: true });

for (const path of ['dist/functions', 'dist/shared', 'host.json', 'schedules.json', 'package-lock.json']) {
  if (existsSync(join(ROOT, path)))
    cpSync(join(ROOT, path), join(folder, path), { recursive: true, filter: (file) => !file.endsWith('.d.ts') });
}
const needed = Object.fromEntries(
  Object.entries(dependencies).filter(([dependency]) => !CLI_ONLY.includes(dependency)),
);
writeFileSync(
  join(folder, 'package.json'),
  JSON.stringify({ name, version, license, private: true, engines, main, dependencies: needed }, null, 2),
);
// This drops from the lock file what is no longer needed, and keeps the versions of the rest.
execSync('npm install --package-lock-only --ignore-scripts --no-audit --no-fund --silent', {
  cwd: folder,
  stdio: 'inherit',
});
console.log(folder);

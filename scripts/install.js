// Installs the locked dependencies, unless they are installed already.
const { execSync } = require('node:child_process');
const { statSync } = require('node:fs');

const changedAt = (path) => statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0;

if (changedAt('node_modules/.package-lock.json') < changedAt('package-lock.json')) {
  execSync('npm ci --include=dev', { stdio: 'inherit' });
}

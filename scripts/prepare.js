// npm runs this after an install and before packing. It builds the package where the compiler is there to do it.
const { execSync } = require('node:child_process');
const { existsSync } = require('node:fs');

// Its output goes to standard error, so that `npm pack --json` stays readable.
if (existsSync('node_modules/typescript')) execSync('npm run --silent build', { stdio: ['ignore', 2, 2] });

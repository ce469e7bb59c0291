// npm runs this after an install and before packing. It builds the package where the compiler is there to do it.
const { execSync } = require('node:child_process');
const { existsSync } = require('node:fs');

// Before version 11, `npm pack` runs this even when it is told to ignore scripts.
const wanted = existsSync('node_modules/typescript') && process.env.npm_config_ignore_scripts !== 'true';

// Its output goes to standard error, so that `npm pack --json` stays readable.
if (wanted) execSync('npm run --silent build', { stdio: ['ignore', 2, 2] });

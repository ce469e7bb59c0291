// The compiler leaves the output of files that have been moved or deleted, which tests could go on loading.
require('node:fs').rmSync('dist', { recursive: true, force: true });

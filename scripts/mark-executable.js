// The compiler does not keep file modes.
require('node:fs').chmodSync(require('../package.json').bin.sluice, 0o755);

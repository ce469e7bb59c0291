const { transformSync } = require('esbuild');

/** Node can require an ES module and Jest cannot, so the few dependencies that are such are translated. */
module.exports = { process: (source) => transformSync(source, { format: 'cjs' }) };

// Bundles the console into one page, which the function app serves.
const { readFileSync, writeFileSync } = require('node:fs');
const { buildSync } = require('esbuild');

const { outputFiles } = buildSync({
  entryPoints: ['console/main.tsx', 'console/styles/index.css'],
  outdir: 'dist',
  write: false,
  bundle: true,
  minify: true,
  target: 'es2022',
  banner: { js: '/* Includes Preact (MIT, © Jason Miller) and uPlot (MIT, © Leon Sorokin). */' },
});
const built = (extension) => outputFiles.find(({ path }) => path.endsWith(extension)).text;

writeFileSync(
  'dist/functions/console.html',
  readFileSync('console/page.html', 'utf8')
    .replace('<style></style>', () => `<style>${built('.css')}</style>`)
    .replace('<script></script>', () => `<script>${built('.js')}</script>`),
);

// `npm run bench -- [part…]`. It reads /proc, so it runs on Linux only.
const { cpus } = require('node:os');
const { withRig } = require('./rig');

const CONTEST = ['load', 'throttled', 'tables', 'check', 'latency', 'size', 'cpu', 'partitions', 'workers', 'cost'];
const PARTS = [
  ...CONTEST,
  'bounds',
  'budget',
  'burst',
  'parts',
  'parquet',
  'memory',
  'changes',
  'verify',
  'http',
  'operations',
];

const chosen = process.argv.length > 2 ? process.argv.slice(2) : CONTEST;
const unknown = chosen.find((name) => !PARTS.includes(name));
if (unknown) {
  console.error(`There is no benchmark "${unknown}". Choose from ${PARTS.join(', ')}.`);
  process.exit(2);
}

console.log(`${cpus().length} × ${cpus()[0].model}, Node ${process.version}`);
withRig(async (rig) => {
  for (const name of chosen) {
    console.log(`\n## ${name}\n`);
    await require(`./parts/${name}`)(rig);
  }
});

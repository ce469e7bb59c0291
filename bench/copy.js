// A million-row copy and export, a copy against a simulated budget, and the export beside DSBulk's and cqlsh's.
const { execFileSync, spawn } = require('node:child_process');
const { once } = require('node:events');
const { createReadStream, rmSync } = require('node:fs');
const { join } = require('node:path');
const { Simulator } = require('../dist/local/cosmos/simulator');
const { findJava } = require('../dist/local/stack/java');
const { fetchJars } = require('../dist/local/stack/maven');
const { loadByCommand, printRow, timeSluice, withRig } = require('./rig');

const [ROWS, FEWER, RU] = [1_000_000, 250_000, 4000];

async function timePeer(command, args) {
  const started = performance.now();
  const [code] = await once(spawn(command, args, { stdio: 'ignore' }), 'close');
  if (code !== 0) throw new Error(`${command} ended with ${code}.`);
  return { seconds: (performance.now() - started) / 1000 };
}

async function expectLines(path, expected) {
  let lines = 0;
  for await (const piece of createReadStream(path)) for (let at = -1; (at = piece.indexOf('\n', at + 1)) >= 0;) lines++;
  if (lines !== expected) throw new Error(`${path} has ${lines} lines, not ${expected}.`);
}

withRig(async (rig) => {
  const { host, port } = rig.cassandra;
  const dsbulk = join(
    await fetchJars('com.datastax.oss:dsbulk-distribution:1.11.0', console.error),
    'dsbulk-distribution-1.11.0.jar',
  );
  const python = join(rig.folder, 'python');
  execFileSync('python3', ['-m', 'venv', python]);
  execFileSync(join(python, 'bin/pip'), ['install', '--quiet', 'cqlsh==6.2.2'], { stdio: 'ignore' });

  async function filledTable(rows) {
    const table = await rig.booksTable();
    await loadByCommand(rig.settings, await rig.booksFile(rows), table);
    return table;
  }
  const show = (what, rows, { seconds, megabytes }) =>
    printRow(what, rows, seconds.toFixed(0), megabytes?.toFixed(0) ?? '');
  const file = join(rig.folder, 'export.csv');

  printRow('Run', 'Rows', 'Seconds', 'Peak memory, MB');
  let source;
  for (const rows of [FEWER, ROWS]) {
    source = await filledTable(rows);
    const target = await rig.booksTable();
    show('sluice copy', rows, await timeSluice(['copy', `bench.${source}`, `bench.${target}`], rig.settings));
    await rig.expectRows(target, rows);
    await rig.client.execute(`DROP TABLE bench.${target}`);
    show('sluice export', rows, await timeSluice(['export', `bench.${source}`, file], rig.settings));
    await expectLines(file, rows + 1);
  }

  const unloaded = join(rig.folder, 'unloaded');
  const flags = [
    '-h',
    host,
    '-port',
    port,
    '-k',
    'bench',
    '-t',
    source,
    '-url',
    unloaded,
    '-logDir',
    rig.folder,
    '-maxConcurrentFiles',
    1,
  ];
  show('dsbulk unload', ROWS, await timePeer(findJava(), ['-jar', dsbulk, 'unload', ...flags]));
  await expectLines(join(unloaded, 'output-000001.csv'), ROWS + 1);
  rmSync(file);
  show(
    'cqlsh COPY TO',
    ROWS,
    await timePeer(join(python, 'bin/cqlsh'), [
      '--protocol-version',
      4,
      host,
      port,
      '-e',
      `COPY bench.${source} TO '${file}'`,
    ]),
  );
  await expectLines(file, ROWS);

  const rows = Math.ceil((RU * 33) / 5.5);
  const [small, target] = [await filledTable(rows), await rig.booksTable()];
  const simulator = await Simulator.start(rig.cassandra, { ru: RU }, rig.folder);
  await timeSluice(['copy', `bench.${small}`, `bench.${target}`], {
    ...simulator.settings,
    CASSANDRA_PASSWORD: simulator.key,
  });
  await simulator.stop();
  await rig.expectRows(target, rows);
  const { requestUnits, firstWriteAt, lastWriteAt, throttled, requests } = simulator.account.stats;
  const used = requestUnits / (RU * ((lastWriteAt - firstWriteAt) / 1000 + 1));
  console.log(
    `\nA copy at ${RU} RU/s used ${(used * 100).toFixed(1)}% of the budget, with ${((throttled / requests) * 100).toFixed(1)}% throttled.`,
  );
});

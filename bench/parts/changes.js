// onlyChanges against plain jobs, behind the simulator. What it charges for a scanned row is a guess, so two are tried.
const { mkdtempSync } = require('node:fs');
const { join } = require('node:path');
const { INPUTS, writeInput } = require('../inputs');
const { measure } = require('../measure');
const { installPeers } = require('../peers');
const { printHead, printRow, times } = require('../report');
const { behindSimulator, CHARGE } = require('../simulated');
const { loadByCommand, timeSluice } = require('../sluice');

const [RU, ROWS, LARGE_TABLE] = [10_000, 200_000, 1_000_000];
const SCANNED_ROW_RUS = [0.1, 0.5];
const ONLY_CHANGES = ['--only-changes'];

module.exports = async (rig) => {
  const { narrow } = INPUTS;
  const summed = Object.keys(narrow.columns).indexOf(narrow.summed);
  function withChanges(every, rows) {
    const row = (index, next) =>
      narrow.row(index, next).map((cell, at) => (at === summed && index % every === 0 ? cell + 1 : cell));
    return writeInput({ ...narrow, row }, rows, join(rig.folder, `changed-${every}-${rows}.csv`));
  }
  const [yesterday, large] = [await rig.file(narrow, ROWS), await rig.file(narrow, LARGE_TABLE)];
  const [today, allNew, hundred] = [
    await withChanges(100, ROWS),
    await withChanges(1, ROWS),
    await withChanges(1, 100),
  ];

  /** Runs `job` on a table that holds `stored`, and checks that it then holds `expected`. */
  const onTable = (stored, expected, behaviour, job) =>
    rig.withTable(stored, async (table) => {
      await loadByCommand(rig.settings, stored, table);
      const run = await behindSimulator(rig, { ru: RU, ...behaviour }, (simulated) => job(simulated, table));
      await rig.expectRows(table, expected);
      return { ...run, units: run.requestUnits + run.readUnits };
    });
  const loading =
    (file, flags) =>
    ({ env }, table) =>
      loadByCommand(env, file, table, flags);
  const show = (title, run, plain) =>
    printRow(
      title,
      Math.round(run.units),
      run.seconds.toFixed(1),
      plain
        ? run.units > plain.units
          ? times(run.units / plain.units)
          : `1/${(plain.units / run.units).toFixed(1)}`
        : '',
      /"method": ?"(\w+)"/.exec(run.stdout)?.[1] ?? '',
    );

  printHead(`${ROWS} rows at ${RU} RU/s`, 'RU', 'Seconds', 'RU against plain', 'Method');
  const plain = await onTable(yesterday, today, {}, loading(today));
  show('A plain load', plain);
  const { 'DSBulk, tuned': dsbulk } = (await installPeers()).onCosmos(Math.floor((0.95 * RU) / CHARGE));
  function loadByPeer({ server }, table) {
    const folder = mkdtempSync(join(rig.folder, 'peer-'));
    return measure(dsbulk({ ...rig, server, folder, table, file: today }), { cwd: folder });
  }
  show('DSBulk, tuned', await onTable(yesterday, today, {}, loadByPeer));

  // Where only RU are compared, a larger budget saves time.
  const unhurried = { ru: 1_000_000 };
  const source = await rig.newTable(today);
  await loadByCommand(rig.settings, today, source);
  const copying =
    (flags) =>
    ({ env }, table) =>
      timeSluice(['copy', `bench.${source}`, `bench.${table}`, ...flags], env);
  const largeAfter = { ...large, sum: large.sum + hundred.rows, samples: hundred.samples };
  for (const scannedRowRu of SCANNED_ROW_RUS) {
    const [timed, untimed] = [{ scannedRowRu }, { scannedRowRu, ...unhurried }];
    const titled = (title) => `${title}, at ${scannedRowRu} RU a scanned row`;
    show(titled('1% changed'), await onTable(yesterday, today, timed, loading(today, ONLY_CHANGES)), plain);
    const plainCopy = await onTable(yesterday, today, untimed, copying([]));
    show(titled('A plain copy'), plainCopy);
    show(titled('A copy with 1% changed'), await onTable(yesterday, today, untimed, copying(ONLY_CHANGES)), plainCopy);
    show(titled('All changed'), await onTable(yesterday, allNew, untimed, loading(allNew, ONLY_CHANGES)), plain);
    const few = await onTable(large, largeAfter, timed, loading(hundred, ONLY_CHANGES));
    show(titled('100 changed rows against a million'), few, { units: hundred.rows * CHARGE });
  }
};

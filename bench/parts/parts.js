// A million rows as one file, and as a folder of many.
const { mkdirSync, readFileSync, writeFileSync } = require('node:fs');
const { join } = require('node:path');
const { INPUTS } = require('../inputs');
const { interleave, medianOf, printRuns, times } = require('../report');
const { loadByCommand } = require('../sluice');

function inParts(file, count) {
  const path = `${file.path}-${count}`;
  const [header, ...lines] = readFileSync(file.path, 'utf8').trimEnd().split('\n');
  mkdirSync(path);
  for (let part = 0, size = lines.length / count; part < count; part++)
    writeFileSync(
      join(path, `part-${part}.csv`),
      [header, ...lines.slice(part * size, (part + 1) * size), ''].join('\n'),
    );
  return { ...file, path };
}

module.exports = async (rig) => {
  const whole = await rig.file(INPUTS.narrow);
  const entrant = (file) => () => rig.checkedLoad(file, (table) => loadByCommand(rig.settings, file, table));
  const runs = await interleave({ 'One file': entrant(whole), '200 parts': entrant(inParts(whole, 200)) });
  printRuns(whole.title, runs);
  console.log(`200 parts against one file: ${times(medianOf(runs['200 parts']) / medianOf(runs['One file']))}.\n`);

  const tiny = async (count) => entrant(inParts(await rig.file(INPUTS.narrow, count * 10), count));
  const many = await interleave({ '1,000 parts': await tiny(1000), '10,000 parts': await tiny(10_000) });
  printRuns('Ten rows each', many);
  console.log(`10,000 against 1,000: ${times(medianOf(many['10,000 parts']) / medianOf(many['1,000 parts']))}.`);
};

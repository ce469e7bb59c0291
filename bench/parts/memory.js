// Peak memory for the formats that other readers hold whole. PEERS_PYTHON must have test/peers/requirements.txt.
const { INPUTS } = require('../inputs');
const { measure } = require('../measure');
const { printRuns } = require('../report');
const { loadByCommand } = require('../sluice');

module.exports = async (rig) => {
  const runs = {};
  for (const [title, rows, extension] of [
    ['Ten million rows of Parquet', 1e7, 'parquet'],
    ['A million rows of a workbook', 1e6, 'xlsx'],
  ]) {
    const text = await rig.file(INPUTS.narrow, rows);
    const file = { ...text, path: `${text.path}.${extension}` };
    await measure([process.env.PEERS_PYTHON, require.resolve('../peers/convert.py'), text.path, file.path]);
    runs[title] = [await rig.checkedLoad(file, (table) => loadByCommand(rig.settings, file, table))];
  }
  printRuns('Narrow rows', runs);
};

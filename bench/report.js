// Rounds, medians and Markdown tables.
const ROUNDS = Number(process.env.BENCH_ROUNDS ?? 3);

const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];
const printRow = (...cells) => console.log(`| ${cells.join(' | ')} |`);
const percent = (share) => `${(share * 100).toFixed(1)}%`;
const times = (ratio) => `${ratio.toFixed(2)}x`;

function printHead(...cells) {
  printRow(...cells);
  printRow(...cells.map(() => '---'));
}

/** Runs each entrant once a round, each round starting further down the list. Gives every entrant's runs. */
async function interleave(entrants) {
  const names = Object.keys(entrants);
  const runs = Object.fromEntries(names.map((name) => [name, []]));
  for (let round = 0; round < ROUNDS; round++) {
    const first = Math.floor((round * names.length) / ROUNDS);
    for (const name of [...names.slice(first), ...names.slice(0, first)]) {
      const run = await entrants[name]();
      console.error(`round ${round + 1}, ${name}: ${run.seconds.toFixed(1)} s`);
      runs[name].push(run);
    }
  }
  return runs;
}

const medianOf = (runs, figure = 'seconds') => median(runs.map((run) => run[figure]));

/** The median, and the range in brackets. */
function spread(runs, figure, show = (value) => value.toFixed(1)) {
  const values = runs.map((run) => run[figure]);
  if (values.includes(undefined)) return '';
  const [middle, least, most] = [median(values), Math.min(...values), Math.max(...values)].map(show);
  return least === most ? middle : `${middle} (${least} to ${most})`;
}

function printRuns(title, runs) {
  printHead(title, 'Seconds', 'CPU seconds', 'Peak MB');
  for (const [name, each] of Object.entries(runs)) {
    printRow(name, spread(each, 'seconds'), spread(each, 'cpu'), spread(each, 'megabytes', Math.round));
  }
  console.log();
}

module.exports = { interleave, median, medianOf, percent, printHead, printRow, printRuns, spread, times };

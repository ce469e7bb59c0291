// A one-row upsert over HTTP beside the bare driver, and 64 clients at once.
const { strictEqual } = require('node:assert');
const { Agent, request } = require('node:http');
const { text } = require('node:stream/consumers');
const { startDev } = require('../../test/support/stack');
const { INPUTS } = require('../inputs');
const { median, printRow } = require('../report');

const [WARM_UP, SAMPLES, CLIENTS, SECONDS] = [5000, 2000, 64, 30];
const book = (id) => ({
  book_id: `b${id}`,
  book_author: 'Arthur Conan Doyle',
  book_name: 'A study in scarlet',
  book_pub_year: 1887,
  book_price: 11.33,
});

async function timed(action) {
  const started = performance.now();
  await action();
  return performance.now() - started;
}

module.exports = async (rig) => {
  const dev = await startDev([], rig.settings);
  const agent = new Agent({ keepAlive: true });
  const headers = { 'x-functions-key': dev.key, 'content-type': 'application/json' };
  const post = (table, id) =>
    new Promise((resolve, reject) => {
      const answered = (response) =>
        text(response).then((body) => (response.statusCode === 200 ? resolve() : reject(new Error(body))));
      request(`${dev.url}/api/tables/bench/${table}/rows`, { method: 'POST', agent, headers }, answered)
        .on('error', reject)
        .end(JSON.stringify(book(id)));
    });

  try {
    const table = await rig.newTable(INPUTS.narrow);
    const insert = `INSERT INTO bench.${table} (${Object.keys(book(0))}) VALUES (?, ?, ?, ?, ?)`;
    const [bare, served] = [[], []];
    for (let id = 0; id < WARM_UP + SAMPLES; id++) {
      bare.push(await timed(() => rig.client.execute(insert, Object.values(book(id)), { prepare: true })));
      served.push(await timed(() => post(table, id)));
    }
    const [bareMs, servedMs] = [bare, served].map((times) => median(times.slice(WARM_UP)));
    printRow(
      'One row, median ms',
      `bare driver ${bareMs.toFixed(2)}`,
      `HTTP ${servedMs.toFixed(2)}`,
      `added ${(servedMs - bareMs).toFixed(2)}`,
    );

    const busy = await rig.newTable(INPUTS.narrow);
    const [end, times] = [Date.now() + SECONDS * 1000, []];
    let [sent, errors] = [0, 0];
    const client = async () => {
      while (Date.now() < end)
        await timed(() => post(busy, sent++)).then(
          (ms) => times.push(ms),
          () => errors++,
        );
    };
    await Promise.all(Array.from({ length: CLIENTS }, client));
    strictEqual((await rig.totals(busy, INPUTS.narrow)).rows, times.length);
    printRow(
      `${CLIENTS} clients for ${SECONDS} s`,
      `${times.length} acknowledged and stored`,
      `${errors} errors`,
      `median ${median(times).toFixed(0)} ms`,
    );
  } finally {
    agent.destroy();
    await dev.stop();
  }
};

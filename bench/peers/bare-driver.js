// The driver alone: cells are encoded before the clock starts, then sent in file order as unlogged batches.
const { clientFor } = require('../../test/support/database');
const { INPUTS, rowsOf } = require('../inputs');

const IN_FLIGHT = 32;
const [name, table, host, port] = process.argv.slice(2);

async function main() {
  const input = INPUTS[name];
  const client = clientFor({ host, port: Number(port) });
  await client.connect();
  const encoder = client._getEncoder();
  const types = Object.values(input.columns).map((type) => type.replace(' ', ''));
  // One buffer, since millions of small ones would keep the garbage collector busy.
  const [cells, ends] = [Buffer.alloc(200e6), [0]];
  for (const row of rowsOf(input)) {
    row.forEach((value, at) => ends.push(ends.at(-1) + encoder.encode(value, types[at]).copy(cells, ends.at(-1))));
  }

  const query = `INSERT INTO bench.${table} (${Object.keys(input.columns)}) VALUES (${types.map(() => '?')})`;
  const batchRows = input.batchRows * (name === 'wide' ? 1 : 3);
  const [started, cpuBefore] = [performance.now(), process.cpuUsage()];
  let next = 0;
  const cell = () => cells.subarray(ends[next], ends[++next]);
  async function send() {
    while (next < ends.length - 1) {
      const length = Math.min(batchRows, (ends.length - 1 - next) / types.length);
      const batch = Array.from({ length }, () => ({ query, params: types.map(cell) }));
      await client.batch(batch, { prepare: true, logged: false });
    }
  }
  await Promise.all(Array.from({ length: IN_FLIGHT }, send));
  const { user, system } = process.cpuUsage(cpuBefore);
  console.log(JSON.stringify({ seconds: (performance.now() - started) / 1000, cpu: (user + system) / 1e6 }));
  await client.shutdown();
}

main();

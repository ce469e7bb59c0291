const { once } = require('node:events');
const { runSluice, spawnSluice } = require('../support/cli');
const { useCosmos } = require('../support/cosmos');
const { useKeyspace } = require('../support/database');
const { eventually } = require('../support/helpers');

const db = useKeyspace();
const cosmos = useCosmos(db);
const tables = () => db.run(`SELECT table_name FROM system_schema.tables WHERE keyspace_name = '${db.keyspace}'`);

/** For each switch, the trial that tells, and what it finds with each value. */
const SWITCHES = {
  serverless: ['throughput in CQL', [false, /^taken/], [true, 'refused']],
  schemaLagMs: ['a new table', [0, 'shows at once'], [1500, 'shows late']],
  hideDefaultTtl: ['default TTL', [false, /^shown in the schema/], [true, /^hidden in the schema/]],
  ttlZeroForNever: ['ttl() for never', [false, 'null'], [true, '0']],
  rowLevelTtl: ['TTL of an update', [false, 'expires its own cells'], [true, 'expires the whole row']],
  refuseUnset: ['unset values', [true, 'refused'], [false, 'keep the cell']],
  ignoreTimestamps: ['protocol timestamps', [true, 'ignored'], [false, 'obeyed']],
  tokenScans: ['open token ranges', ['open', 'taken'], ['none', 'refused']],
  emptyPages: ['empty pages', [true, 'seen'], [false, 'not seen']],
  refusePartitionRanges: ['bounds on a partition key', [true, 'refused'], [false, 'taken']],
  strongConsistency: ['quorum reads', [false, 'refused'], [true, 'taken']],
  refuseRangeDeletes: ['range deletes', [true, 'refused'], [false, 'taken']],
  multiRegionWrites: ['conditional inserts', [true, 'refused'], [false, 'taken']],
  staleReadMs: ['eventual reads', [0, 'no lag seen'], [400, /^lag by up to \d+ ms/]],
  lockStatics: ['writes to one static cell', [true, 'conflict'], [false, 'no conflict seen']],
  refuseNewTypes: ['the type duration', [true, 'refused'], [false, 'taken']],
  partialBatches: ['a throttled batch', [true, 'partly applied'], [false, 'not applied']],
  retryHint: ['over the budget', [true, 'refused with RetryAfterMs'], [false, 'refused without RetryAfterMs']],
  refill: ['the budget refills', ['continuous', 'steadily'], ['second', 'once a second']],
};

async function probe(behaviour) {
  const { env } = await cosmos({ ru: 400, ...behaviour });
  const { code, stdout, stderr } = await runSluice(['doctor', '--probe', db.keyspace, '--json'], env);
  expect(stdout + stderr).not.toContain(env.CASSANDRA_PASSWORD);
  return { code, found: Object.fromEntries(JSON.parse(stdout).behaviours.map(({ name, found }) => [name, found])) };
}

test('the probe tells each switch of the simulator both ways, and leaves no table', async () => {
  const way = (pick) => Object.entries(SWITCHES).map(([name, [trial, ...ways]]) => [name, trial, ...ways[pick]]);
  const probes = [0, 1].map((pick) => probe(Object.fromEntries(way(pick).map(([name, , value]) => [name, value]))));
  const rest = probe({ serverSideRetry: true, strictConditions: true, tokenScans: 'any', staleReadMs: 1600 });

  const outcomes = await Promise.all(probes);

  for (const [pick, outcome] of outcomes.entries()) {
    const found = way(pick).map(([, trial, , words]) => [trial, words.test ? expect.stringMatching(words) : words]);
    expect(outcome).toMatchObject({ code: 0, found: { ...Object.fromEntries(found), 'a small write': '5.5 RU' } });
  }
  expect([outcomes[0].found['closed token ranges'], outcomes[1].found['conditional deletes']]).toEqual([
    'refused',
    'taken',
  ]);
  expect(await rest).toMatchObject({
    code: 1,
    found: {
      'over the budget': 'delayed by the server',
      'conditional deletes': 'refused',
      'closed token ranges': 'taken',
      'eventual reads': 'a write did not show within 1000 ms',
    },
  });
  expect(await tables()).toEqual([]);
});

test('Ctrl-C drops the table too', async () => {
  const child = spawnSluice(['doctor', '--probe', db.keyspace], (await cosmos()).env);
  await eventually(async () => (await tables()).length > 0);
  child.kill('SIGINT');
  expect([(await once(child, 'close'))[0], await tables()]).toEqual([1, []]);
});

test.each([
  ['nowhere', 1, /There is no keyspace "nowhere"/],
  ['k.t', 2, /keyspace alone/],
  ['system', 1, /system keyspace/],
])('--probe %s is refused', async (keyspace, expected, words) => {
  const { code, stdout, stderr } = await runSluice(['doctor', '--probe', keyspace], (await cosmos()).env);
  expect([code, stdout + stderr]).toEqual([expected, expect.stringMatching(words)]);
});

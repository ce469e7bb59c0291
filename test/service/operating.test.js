const { readdirSync } = require('node:fs');
const { join } = require('node:path');
const { freePorts } = require('../../dist/local/loopback');
const { runSluice } = require('../support/cli');
const { plainSettings, useKeyspace } = require('../support/database');
const { range, eventually, scratchFolder } = require('../support/helpers');
const { startDev } = require('../support/stack');

const db = useKeyspace();
const data = scratchFolder();
let dev;
beforeAll(async () => {
  await db.table('id int PRIMARY KEY', 'books');
  dev = await startDev(['--cosmos', '400', '--data', data], { ...plainSettings, SLUICE_CLEAN_UP_TICK: '* * * * * *' });
});
afterAll(() => dev.stop());

test('a job is cleaned up 30 days after its end, with its results and its history', async () => {
  const [old, lateEnding, recent] = await Promise.all(
    ['a', 'b', 'c'].map(async (name) => dev.ended(await dev.drop(`${db.keyspace}/books/${name}.csv`, 'id\n1\n'))),
  );
  const put = (container, name, content) =>
    dev.container(container).getBlockBlobClient(name).uploadData(Buffer.from(content));
  const daysAgo = (days) => new Date(Date.now() - days * 86_400_000);
  for (const [job, endedDaysAgo] of [
    [lateEnding, 29],
    [old, 31],
  ]) {
    await put('jobs', `${job.id}/job.json`, JSON.stringify({ version: 1, ...job, finishedAt: daysAgo(endedDaysAgo) }));
    await dev
      .container('control')
      .deleteBlob((await dev.blobNames('control', 'index/')).find((name) => name.endsWith(job.id)));
    await put('control', `index/0${1e13 - daysAgo(32)}-${job.id}`, '');
  }

  await eventually(async () => (await dev.blobNames('control', 'index/')).length === 2);

  expect(await dev.blobNames('jobs', old.id)).toEqual([]);
  expect((await (await dev.api('jobs')).json()).jobs.map(({ id }) => id)).toEqual([recent.id, lateEnding.id]);
  expect(readdirSync(join(data, 'host/journal')).sort()).toEqual(
    [recent, lateEnding].flatMap(({ id, run }) => range(run).map((at) => `${id}-${at + 1}.jsonl`)).sort(),
  );
});

describe('sluice doctor', () => {
  async function doctor(changes, table = 'books') {
    const { code, stdout } = await runSluice(['doctor', `${db.keyspace}.${table}`, '--json'], {
      ...dev.settings,
      AzureWebJobsStorage: dev.storage,
      ...changes,
    });
    return { code, findings: JSON.parse(stdout).findings };
  }

  test('passes a sound set-up', async () => {
    const { code, findings } = await doctor();
    expect([code, findings.map(({ check, state }) => `${check} ${state}`).join()]).toEqual([
      0,
      'settings ok,vault ok,storage ok,network ok,TLS ok,login ok,table ok',
    ]);
  });

  test('names each fault, alone, with its fix', async () => {
    const [closed] = await freePorts(1);
    for (const [check, fix, ...change] of [
      ['settings', /CASSANDRA_HOST is not set/, { CASSANDRA_HOST: '' }],
      ['vault', /no secret "other".*CASSANDRA_PASSWORD_SECRET/, { CASSANDRA_PASSWORD_SECRET: 'other' }],
      [
        'storage',
        /Storage Blob Data Contributor/,
        { AzureWebJobsStorage: dev.storage.replace(/AccountKey=[^;]+/, 'AccountKey=d3Jvbmc=') },
      ],
      ['network', /CASSANDRA_PORT/, { CASSANDRA_PORT: closed }],
      ['TLS', /self.signed.*CASSANDRA_CA_FILE/, { CASSANDRA_CA_FILE: '' }],
      ['login', /CASSANDRA_USERNAME/, { CASSANDRA_USERNAME: 'other' }],
      ['table', /Did you mean "books"/, {}, 'boks'],
    ]) {
      const { code, findings } = await doctor(...change);
      expect([code, findings.filter(({ state }) => state === 'failed')]).toMatchObject([
        1,
        [{ check, detail: expect.stringMatching(fix) }],
      ]);
    }
  });
});

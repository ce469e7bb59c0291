const { once } = require('node:events');
const { existsSync, readdirSync, readFileSync, statSync } = require('node:fs');
const { request } = require('node:http');
const { gzipSync } = require('node:zlib');
const { throttled } = require('../../dist/local/cosmos/refusals');
const { runSluice } = require('../support/cli');
const { useCosmos } = require('../support/cosmos');
const { plainSettings, useKeyspace } = require('../support/database');
const { counts, csv, jsonLines, range, sleep } = require('../support/helpers');
const { tableOfEveryType } = require('../support/spellings');
const { startDev } = require('../support/stack');

const db = useKeyspace();
const cosmos = useCosmos(db);
let dev;
beforeAll(async () => (dev = await startDev([], plainSettings)));
afterAll(() => dev.stop());

/** Sends text as it is and anything else as JSON. Gives the status, the headers and the answer's members. */
async function call(method, path, body, headers = {}, service = dev) {
  const sent = typeof body === 'string' || Buffer.isBuffer(body) ? body : JSON.stringify(body);
  const response = await service.api(path, {
    method,
    body: sent,
    headers: { 'content-type': 'application/json', ...headers },
  });
  const text = await response.text();
  if (!response.ok) expect(response.headers.get('content-type')).toBe('application/problem+json');
  return {
    ...(text.startsWith('{') ? JSON.parse(text) : { text }),
    status: response.status,
    headers: response.headers,
  };
}
const CSV = { 'content-type': 'text/csv' };
const tablePath = (table) => `tables/${db.keyspace}/${table}`;

async function rowsOf(definition = 'id int PRIMARY KEY, v text') {
  const table = await db.table(definition);
  return [`${tablePath(table)}/rows`, table];
}

describe('writing', () => {
  test('a small body of any format is written at once, with no job', async () => {
    const [path, table] = await rowsOf();
    const bodies = [
      [{ id: 1, v: 'é' }],
      [[{ id: 2, v: 'é' }]],
      ['{"id":3,"v":"é"}\n', { 'content-type': 'application/x-ndjson' }],
      [Buffer.from('id;v\n4;é\n', 'latin1'), { 'content-type': 'text/csv; charset=iso-8859-1' }],
      [gzipSync('id,v\n5,é\n'), { ...CSV, 'content-encoding': 'gzip' }],
    ];
    for (const body of bodies)
      expect(await call('POST', path, ...body)).toMatchObject({ status: 200, rows: counts({ read: 1, written: 1 }) });
    expect(await db.rows(table)).toEqual(range(5).map((at) => ({ id: at + 1, v: 'é' })));
    expect((await call('GET', `jobs?table=${db.keyspace}.${table}`)).jobs).toEqual([]);
  });

  test('a bad line writes nothing, unless maxRejected allows it', async () => {
    const [path, table] = await rowsOf();
    const body = [{ id: 1 }, { id: 'x' }];
    const errors = [{ line: 1, record: 2, column: 'id', value: 'x', reason: 'not a number' }];
    expect(await call('POST', path, body)).toMatchObject({ status: 422, errors });
    expect(await call('POST', path, 'id,vv\n1,a\n', CSV)).toMatchObject({
      status: 422,
      errors: [{ line: 1, column: 'vv' }],
    });
    expect(await call('POST', `${path}?dryRun=true`, body[0])).toMatchObject({ status: 200, rows: { pending: 1 } });
    expect(await db.rows(table)).toEqual([]);
    expect(await call('POST', `${path}?maxRejected=1`, body)).toMatchObject({
      status: 200,
      errors,
      rows: { written: 1 },
    });
  });

  test('a large body, or one that asks, becomes a job', async () => {
    const [path, table] = await rowsOf();
    const large = await call('POST', path, csv('id', range(3000)), CSV);
    expect([large.status, large.headers.get('location')]).toEqual([202, `/api/jobs/${large.id}`]);
    expect((await dev.ended(large.id)).rows).toEqual(counts({ read: 3000, written: 3000 }));

    const asked = await call('DELETE', path, [{ id: 1 }, { id: 'x' }], { prefer: 'respond-async' });
    expect(await dev.ended(asked.id)).toMatchObject({
      state: 'failed',
      resumable: false,
      error: expect.stringContaining('maxRejected (0)'),
    });
    expect(await db.rows(table)).toHaveLength(3000);
    expect(await dev.blobNames('staging')).toEqual([]);

    const flags = ['--url', `${dev.url}/?code=${dev.key}`, '--json'];
    expect(
      JSON.parse((await runSluice(['jobs', ...flags])).stdout)
        .jobs.slice(0, 2)
        .map(({ id }) => id),
    ).toEqual([asked.id, large.id]);
    expect(await runSluice(['jobs', asked.id, ...flags])).toMatchObject({
      code: 1,
      stdout: expect.stringContaining('"failed"'),
    });
    expect(await runSluice(['jobs', '--url', dev.url])).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('--key'),
    });
  });

  test.each([[{}], [{ prefer: 'respond-async' }]])(
    'a repeated Idempotency-Key applies nothing again (%j)',
    async (more) => {
      const [path, table] = await rowsOf();
      const send = (v) => call('POST', path, { id: 1, v }, { 'idempotency-key': 'order 7', ...more });
      const [first, twin] = await Promise.all([send('a'), send('a')]);
      if (first.id) await dev.ended(first.id);
      await db.truncate(table);
      const repeat = await send('a');

      for (const answer of [twin, repeat]) expect([answer.status, answer.id]).toEqual([first.id ? 202 : 200, first.id]);
      expect(repeat.rows.written).toBe(1);
      expect((await send('b')).status).toBe(409);
      expect(await db.rows(table)).toEqual([]);
    },
  );

  test('large bodies sent at once are loaded whole, and a repeat of one is told from another by all its bytes', async () => {
    const [path, table] = await rowsOf();
    const body = (last) => csv('id,v', [...range(25_000).map((at) => `${at % 50},${'x'.repeat(200)}`), `50,${last}`]);
    const send = (last) => call('POST', path, body(last), { ...CSV, 'idempotency-key': 'large' });

    const answers = await Promise.all(range(4).map(() => send('a')));

    expect(answers.map(({ status, id }) => [status, id])).toEqual(Array(4).fill([202, answers[0].id]));
    expect((await send('b')).status).toBe(409);
    expect((await dev.ended(answers[0].id)).rows).toEqual(counts({ read: 25_001, written: 51, superseded: 24_950 }));
    expect(await db.rows(table)).toContainEqual({ id: 50, v: 'a' });
  });

  test.each([1000, 3_000_000])('a body that breaks off after %i bytes is not loaded', async (size) => {
    const [path, table] = await rowsOf();
    const headers = { ...CSV, 'x-functions-key': dev.key, 'content-length': size + 100 };
    const broken = request(`${dev.url}/api/${path}`, { method: 'POST', headers }).on('error', () => {});
    await new Promise((resolve) => broken.write(`id\n${'1\n'.repeat(size / 2)}`, resolve));
    await sleep(300);
    broken.destroy();
    await sleep(1000);

    expect((await call('GET', `jobs?table=${db.keyspace}.${table}`)).jobs).toEqual([]);
    expect(await db.rows(table)).toEqual([]);
  });

  test('a small body whose values grow large becomes a job, and one whose row is too large is refused', async () => {
    const [path, table] = await rowsOf('id int PRIMARY KEY, v frozen<list<varint>>');
    const body = (rows, values) =>
      csv(
        'id,v',
        range(rows).map((id) => `${id},"[${Array(values).fill('1e9999')}]"`),
      );
    expect(await call('POST', path, body(1, 10_000), CSV)).toMatchObject({
      status: 422,
      detail: expect.stringMatching(/too large/),
    });
    const grown = await call('POST', path, body(10, 250), CSV);
    expect([grown.status, (await dev.ended(grown.id)).state]).toEqual([202, 'succeeded']);
    expect(await db.rows(table, 'id')).toHaveLength(10);
  });

  test('filters delete by key, by prefix, by range and by any column', async () => {
    const [path, table] = await rowsOf('p int, c int, v text, PRIMARY KEY (p, c)');
    await call(
      'POST',
      path,
      range(20).map((at) => ({ p: at >> 2, c: at % 4, v: `v${at}` })),
    );
    const deleted = async (query) => (await call('DELETE', `${path}?${query}`)).rows?.deleted;
    expect(await deleted('where.p=0&where.p=1')).toBe(2);
    expect(await deleted('where.p=2&where.c.gte=1')).toBe(3);
    expect(await deleted('where.v=v12')).toBeUndefined();
    expect(await deleted('where.c.lt=3&allowFiltering=true')).toBe(7);
    expect(await deleted('where.p=4&columns=v')).toBe(1);
    expect(await db.rows(table)).toEqual([
      { p: 3, c: 3, v: 'v15' },
      { p: 4, c: 3, v: null },
    ]);
  });

  test.each([
    ['POST', '', '{"id":', {}, 400, /not valid JSON/],
    ['POST', '', '', {}, 400, /no body/],
    ['POST', '?tll=5', '{}', {}, 400, /Did you mean "ttl"/],
    ['POST', '?ifExists=true', '{}', {}, 400, /update and delete/],
    ['POST', '', 'id=1', { 'content-type': 'application/x-www-form-urlencoded' }, 415, /Content-Type/],
    ['POST', '', Buffer.alloc(101 * 1024 * 1024), CSV, 413, /at most/],
    ['PATCH', '?operation=delete', '{}', {}, 400, /always means update/],
    ['DELETE', '', undefined, {}, 400, /filters/],
    ['PUT', '', '{}', {}, 405, /GET, POST, PATCH, DELETE/],
    ['GET', '?where.idd=1', undefined, {}, 400, /Did you mean "id"/],
    ['GET', '?where.id=1%20OR%201=1', undefined, {}, 400, /not a number/],
    ['GET', '?select=id;DROP', undefined, {}, 400, /no column/],
    ['GET', '?where.v=a', undefined, {}, 400, /allowFiltering=true/],
    ['GET', '?page=abc', undefined, {}, 400, /nextPage/],
  ])('%s %s is refused (case %#)', async (method, query, body, headers, status, detail) => {
    const [path] = await rowsOf();
    expect(await call(method, path + query, body, headers)).toMatchObject({
      status,
      detail: expect.stringMatching(detail),
    });
  });
});

describe('reading', () => {
  test.each(['application/json', 'text/csv'])(
    'values of every type come out as %s that can be posted back',
    async (accept) => {
      const { table: source, definition } = await tableOfEveryType(
        db,
        { seed: 1, numRuns: 60 },
        { more: ', far timestamp, odd double, empty text' },
      );
      const [from, [to, copy]] = [`${tablePath(source)}/rows`, await rowsOf(definition)];
      await db.insert(source, 'id, far, odd, empty', "-1, -9223372036854775807, -Infinity, ''");

      const read = await call('GET', from, undefined, { accept });
      expect(await call('POST', to, read.text ?? read.rows, { 'content-type': accept })).toMatchObject({
        status: 200,
        errors: [],
      });

      expect(await db.dump(copy)).toEqual(await db.dump(source));
      expect((await call('GET', `${to}?where.id=-1&select=odd,empty,c0`)).rows).toEqual([
        { odd: '-Infinity', empty: '', c0: null },
      ]);
    },
  );

  test('a page of large rows ends early, and an export of them downloads whole', async () => {
    const [path, table] = await rowsOf();
    const v = 'é'.repeat(400_000);
    for (const id of range(12)) await call('POST', path, { id, v });
    const pages = [];
    for (let page = ''; page !== null; page = pages.at(-1).nextPage)
      pages.push(await call('GET', `${path}${page && `?page=${page}`}`));
    expect(pages.length).toBeGreaterThan(1);
    expect(pages.flatMap(({ rows }) => rows).filter((row) => row.v === v)).toHaveLength(12);

    const { id } = await dev.ended(
      (await call('POST', 'jobs', { kind: 'export', from: { keyspace: db.keyspace, table } })).id,
    );
    const lines = (await call('GET', `jobs/${id}/export`)).text.trim().split('\r\n');
    expect(lines.filter((line) => line.endsWith(`,${v}`))).toHaveLength(12);
  });

  test('pages cover the rows once, also from the command line', async () => {
    const [path, table] = await rowsOf('p int, c bigint, v text, PRIMARY KEY (p, c)');
    await call(
      'POST',
      path,
      range(25).map((c) => ({ p: 1, c, v: '=1+1' })),
    );
    const pages = [];
    for (let page = ''; page !== null; page = pages.at(-1).nextPage) {
      pages.push(await call('GET', `${path}?select=c&where.p=1&where.c.gte=3&limit=10${page && `&page=${page}`}`));
    }
    expect(pages.map(({ rows }) => rows.length)).toEqual([10, 10, 2]);
    expect(pages.flatMap(({ rows }) => rows)).toEqual(range(22).map((at) => ({ c: String(at + 3) })));
    expect(
      (await call('GET', `${path}?limit=1&select=v&spreadsheetSafe=true`, undefined, { accept: 'text/csv' })).text,
    ).toBe("v\r\n'=1+1\r\n");

    const read = (...flags) =>
      runSluice(['read', `${db.keyspace}.${table}`, '--where', 'p=1', '--where', 'c.lt=2', ...flags], plainSettings);
    expect((await read()).stdout).toBe('p,c,v\r\n1,0,=1+1\r\n1,1,=1+1\r\n');
    expect(jsonLines((await read('--json', '--select', 'c', '--limit', '1')).stdout)).toEqual([{ c: '0' }]);
  });
});

describe('tables', () => {
  const definition = {
    columns: { id: 'INT', at: 'timestamp', 'My Tags': 'set< varchar >', pair: 'tuple<int, list<int>>' },
    partitionKey: ['id'],
    clusteringKey: ['at'],
  };

  test('PUT creates, repeats harmlessly, adds columns, and refuses a changed key or type', async () => {
    const path = `tables/${db.keyspace}_new/Things`;
    expect((await call('PUT', path, definition)).status).toBe(201);
    expect((await call('PUT', path, definition)).status).toBe(200);
    await call('PUT', path, { columns: { note: 'text' }, staticColumns: ['note'], defaultTtl: 60 });
    expect(await call('GET', path)).toMatchObject({
      columns: { 'My Tags': 'set<text>', note: 'text' },
      clusteringKey: ['at'],
      staticColumns: ['note'],
      defaultTtl: 60,
    });
    expect((await call('GET', 'tables')).tables).toContainEqual({ keyspace: `${db.keyspace}_new`, table: 'Things' });

    for (const change of [
      { columns: { more: 'int', id: 'text' } },
      { partitionKey: ['at'] },
      { ...definition, clusteringKey: [] },
    ]) {
      expect((await call('PUT', path, change)).status).toBe(409);
    }
    expect((await call('GET', path)).columns.more).toBeUndefined();
    expect([(await call('DELETE', path)).status, (await call('GET', `${path}/rows`)).status]).toEqual([204, 404]);
  });

  test.each([
    ['x', { columns: { id: 'int) WITH comment = 1; --' }, partitionKey: ['id'] }, /not a CQL type/],
    ['x', { columns: { 'id" int, "b': 'int' }, partitionKey: ['id" int, "b'] }, /cannot name a new column/],
    ['a"b', definition, /cannot name a keyspace or a table/],
    ['x', { ...definition, partitionKey: ['idd'] }, /Did you mean "id"/],
    ['x', { columns: { id: 'list<int>' }, partitionKey: ['id'] }, /refused/],
    ['x', { ...definition, througput: 400 }, /Did you mean "throughput"/],
    ['x', { columns: { id: 'int' } }, /needs columns and a partitionKey/],
  ])('a bad definition of %s is refused (case %#)', async (table, body, detail) => {
    expect(await call('PUT', tablePath(table), body)).toMatchObject({
      status: 400,
      detail: expect.stringMatching(detail),
    });
  });

  test('a method that the Functions library cannot represent is no server error', async () => {
    const asked = request(`${dev.url}/api/health?code=${dev.key}`, { method: 'TRACE' }).end();
    expect((await once(asked, 'response'))[0].resume().statusCode).toBe(404);
  });

  (process.platform === 'linux' ? test : test.skip)('the host and its app listen on loopback alone', () => {
    const descriptors = `/proc/${dev.hostPid}/fd`;
    const own = readdirSync(descriptors).map(
      (name) => `${statSync(`${descriptors}/${name}`, { throwIfNoEntry: false })?.ino}`,
    );
    const listening = ['tcp', 'tcp6']
      .flatMap((table) =>
        existsSync(`/proc/net/${table}`) ? readFileSync(`/proc/net/${table}`, 'utf8').split('\n') : [],
      )
      .map((line) => line.trim().split(/\s+/))
      .filter((fields) => fields[3] === '0A' && own.includes(fields[9]));
    // The API, the Durable client's server, and the app's own for HTTP streams.
    expect(listening.map((fields) => fields[1].split(':')[0])).toEqual(Array(3).fill('0100007F'));
  });

  test('system keyspaces are closed, and every route but the description and the console needs the key', async () => {
    expect((await call('GET', 'tables/system_auth/roles/rows')).status).toBe(403);
    expect((await call('PUT', 'tables/SYSTEM/x', definition)).status).toBe(403);
    const { paths, openapi } = await (await fetch(`${dev.url}/api/openapi.json`)).json();
    expect(openapi).toBe('3.1.0');
    for (const [path, operations] of Object.entries(paths).filter(
      ([each]) => !['/openapi.json', '/console'].includes(each),
    )) {
      for (const method of Object.keys(operations)) {
        expect((await fetch(`${dev.url}/api${path}`, { method: method.toUpperCase() })).status).toBe(401);
      }
    }
  });
});

test('behind the simulator: narrowed tables, a new column, throttling and an outage', async () => {
  const { simulator, account, env } = await cosmos();
  const [[path, table], [closedPath, closed]] = [await rowsOf(), await rowsOf()];
  const narrow = await startDev([], { ...env, SLUICE_TABLES: `${db.keyspace}.${table}`, SLUICE_ALLOW_DROP: 'false' });
  const send = (method, to, body, headers) => call(method, to, body, headers, narrow);
  try {
    expect((await send('POST', closedPath, { id: 1 })).status).toBe(403);
    expect((await narrow.ended(await narrow.drop(`${db.keyspace}/${closed}/file.csv`, 'id\n1\n'))).error).toMatch(
      /SLUICE_TABLES/,
    );
    expect((await send('GET', 'tables')).tables).toEqual([{ keyspace: db.keyspace, table }]);
    expect((await send('DELETE', tablePath(table))).status).toBe(403);

    await send('POST', path, { id: 1 });
    await db.run(`ALTER TABLE ${db.keyspace}.${table} ADD added int`);
    expect((await send('POST', path, { id: 1, added: 5 })).status).toBe(200);
    expect((await send('GET', path)).rows).toEqual([{ id: 1, added: 5, v: null }]);

    account.interfere = (values) => (values[1]?.includes('slow') ? throttled(1500) : undefined);
    const busy = await send('POST', path, 'id,v\n2,fast\n3,slow\n', { ...CSV, prefer: 'wait=1' });
    expect(busy).toMatchObject({ status: 429, rows: { written: 1, pending: 1 }, pendingLines: [3] });
    expect(busy.headers.get('retry-after')).toBe('2');

    simulator.away = true;
    simulator.cutConnections();
    for (const [method, to, body] of [
      ['POST', path, { id: 4 }],
      ['GET', path],
      ['GET', 'health'],
    ]) {
      expect(await send(method, to, body)).toMatchObject({
        status: 503,
        detail: expect.not.stringMatching(/\n\s+at /),
      });
    }
  } finally {
    await narrow.stop();
  }
});

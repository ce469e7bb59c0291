const { readFileSync, writeFileSync } = require('node:fs');
const { join } = require('node:path');
const { accessibilityFaults, chromiumPath, launchBrowser, openTab } = require('../support/browser');
const { plainSettings, useKeyspace } = require('../support/database');
const { parquetOf, workbookOf } = require('../support/formats');
const { counts, csv, eventually, range, scratchFolder } = require('../support/helpers');
const { startDev } = require('../support/stack');

const BOOKS = 'id int PRIMARY KEY, title text, year int, sold date';
const PHONE_IN_THE_DARK = { viewport: { width: 375, height: 720 }, colorScheme: 'dark' };

(chromiumPath ? describe : describe.skip)('the console', () => {
  const db = useKeyspace();
  let dev, browser, page;
  beforeAll(async () => {
    [dev, browser] = await Promise.all([startDev(['--cosmos', '4000'], plainSettings), launchBrowser()]);
  });
  afterAll(() => Promise.all([browser.close(), dev.stop()]));
  afterEach(async () => {
    await page.close();
    expect(page.faults).toEqual([]);
  });

  async function open(view, search = `?code=${dev.key}`) {
    page = await openTab(browser, dev.url);
    return page.goto(`${dev.url}/api/console${search}#/${view}`);
  }
  const labelOf = (table) => `${db.keyspace}.${table}`;
  const button = (name) => page.getByRole('button', { name });
  const field = (name) => page.getByLabel(name, { exact: true }).locator('visible=true');
  const sees = (text) => page.getByText(text).first().waitFor();
  const inState = (state) => page.getByRole('status').getByText(state, { exact: true }).waitFor();
  const cellsIn = (name) => page.getByRole('group', { name, exact: true }).locator('td').allTextContents();
  const sum = () => page.locator('.sum').textContent();
  const choose = (name, content) =>
    page.locator('input[type=file]').setInputFiles({ name, mimeType: 'text/csv', buffer: Buffer.from(content) });

  /** Runs axe on the view, also on a phone in the dark. SCREENSHOTS names a folder for pictures of both. */
  async function audit(name) {
    const [wide, { SCREENSHOTS: folder }] = [page.viewportSize(), process.env];
    for (const [look, { viewport, colorScheme }] of Object.entries({
      phone: PHONE_IN_THE_DARK,
      wide: { viewport: wide, colorScheme: 'light' },
    })) {
      await page.setViewportSize(viewport);
      await page.emulateMedia({ colorScheme });
      expect([name, look, await accessibilityFaults(page)]).toEqual([name, look, []]);
      if (folder) await page.screenshot({ path: join(folder, `${name}-${look}.png`), fullPage: true });
    }
  }

  test('holds no data, asks for the key, and takes one out of the address', async () => {
    const response = await open('jobs', '');
    expect(response.headers()['content-security-policy']).toMatch(/^default-src 'none'; script-src 'sha256-[^' ]+';/);
    expect(await response.text()).not.toContain(dev.key);
    await field('Function key').fill('wrong');
    await page.keyboard.press('Enter');
    await sees('That key was refused');
    await audit('sign-in');
    await field('Function key').fill(dev.key);
    await page.keyboard.press('Enter');
    await sees('No jobs yet');
    await audit('no-jobs');

    await button('Forget key').click();
    await page.goto(`${dev.url}/api/console?code=${dev.key}#/schedules`);
    await sees('No schedules yet');
    expect(page.url()).toBe(`${dev.url}/api/console#/schedules`);
    await page.reload();
    await sees('No schedules yet');
  });

  test('uploads a file with bad lines, gives them back, and loads them corrected', async () => {
    const table = await db.table(BOOKS, 'books');
    const lines = [
      '1,Emma,1815,03/04/2024,x',
      '2,Dracula,late,05/06/2024,x',
      '3,Kim,soon,,x',
      '1,Emma,1816,03/04/2024,x',
      ',Nana,1880,,x',
    ];
    await open('upload');
    await choose('may.csv', csv('ID,Name,Year,Sold,Shelf', lines));
    await field('Table').selectOption(labelOf(table));
    await sees('has no column "Name"');
    await field('Column for Name').selectOption({ label: 'title' });
    await sees('has no column "Shelf"');
    await field('Column for Shelf').selectOption({ label: 'Leave out' });
    await sees('Answer the question above first');
    await field('Date order').selectOption('dmy');
    await sees('The whole file is checked');
    await sees('3 of 5 lines would be rejected');
    expect((await cellsIn('Preview of rows')).slice(0, 5)).toEqual(['2', '1', '2024-04-03', 'Emma', '1815']);
    await audit('preview');
    expect(await db.rows(table)).toEqual([]);

    await button(/^Load into/).click();
    await inState('Partial');
    expect(await sum()).toBe('5 read = 1 written + 1 superseded + 3 rejected');
    await sees('2 lines year Not a number');
    expect(await cellsIn('Examples for problem 1')).toEqual(['3', 'late', '4', 'soon']);
    await audit('partial-job');

    const [download] = await Promise.all([page.waitForEvent('download'), button('Download rejected lines').click()]);
    const rejected = readFileSync(await download.path(), 'utf8');
    expect(rejected).toBe(csv('ID,Name,Year,Sold,Shelf', [lines[1], lines[2], lines[4]]));
    await page.getByRole('link', { name: 'upload the corrected file' }).click();
    await sees('Options (3 set)');
    await choose('rejected.csv', rejected.replace('late', '1897').replace('soon', '1901').replace('\n,', '\n4,'));
    await sees('No problem in 3 lines');
    await button(/^Load into/).click();
    await inState('Succeeded');
    expect(await db.rows(table)).toEqual([
      { id: 1, title: 'Emma', year: 1816, sold: '2024-04-03' },
      { id: 2, title: 'Dracula', year: 1897, sold: '2024-06-05' },
      { id: 3, title: 'Kim', year: 1901, sold: null },
      { id: 4, title: 'Nana', year: 1880, sold: null },
    ]);
    await page.getByRole('link', { name: 'Corrects an earlier job' }).click();
    await sees('Corrected in rejected.csv');
  });

  test('previews several files of several formats, and loads them as one job', async () => {
    const table = await db.table(BOOKS);
    await open(`upload?table=${labelOf(table)}`);
    const files = {
      'a.parquet': parquetOf({ id: ['INT32', [1]], title: ['STRING', ['Emma']] }),
      'b.xlsx': workbookOf({
        Books: [
          ['id', 'year'],
          [1, 1815],
          [2, 'late'],
        ],
      }),
    };
    const chosen = Object.entries(files).map(([name, buffer]) => ({
      name,
      buffer,
      mimeType: 'application/octet-stream',
    }));
    await page.locator('input[type=file]').setInputFiles(chosen);
    await sees('1 of 3 lines would be rejected');
    await button(/^Load into/).click();
    await inState('Partial');
    await sees('3 of b.xlsx');
    expect(await db.rows(table)).toEqual([{ id: 1, title: 'Emma', year: 1815, sold: null }]);
  });

  test('shows markup in a name, a cell and an error as text', async () => {
    const table = await db.table(BOOKS);
    const markup = '<img src=x onerror=alert(1)><b>bold</b></script>';
    const name = '<img src=x onerror=alert(1)><u>#?%.csv';
    const expectText = async (text) => {
      await sees(text);
      expect(await page.locator('main').locator('img, u, script, b:has-text("bold")').count()).toBe(0);
    };
    await open(`upload?table=${labelOf(table)}`);
    // Dragged in, where the other tests use the file input.
    const dataTransfer = await page.evaluateHandle(
      (file) => {
        const dragged = new globalThis.DataTransfer();
        dragged.items.add(new File([file.content], file.name));
        return dragged;
      },
      { name, content: csv('id,title,year', [`1,${markup},1`, `2,x,${markup}`]) },
    );
    await eventually(async () => {
      await page.dispatchEvent('.drop-zone', 'drop', { dataTransfer });
      return page.getByText(name).isVisible();
    });
    await expectText(markup);
    await button(/^Load into/).click();
    await inState('Partial');
    await expectText(markup);
    expect(await page.getByRole('heading', { level: 1 }).textContent()).toBe(name);
    await page.getByRole('link', { name: labelOf(table) }).click();
    await page.getByRole('group', { name: 'Stored rows' }).waitFor();
    await expectText(markup);

    const failed = await dev.ended(await dev.drop(`${db.keyspace}/${table}/x.csv`, 'id,<u>x</u>\n1,2\n'));
    await page.goto(`${dev.url}/api/console#/jobs/${failed.id}`);
    await expectText('has no column "<u>x</u>"');
    expect(await page.locator('main > :nth-child(2)').textContent()).toBe(
      `Why it stopped, and what to do${failed.error}`,
    );
    await audit('failed-job');
  });

  test('proposes a table, and creates it as edited', async () => {
    await open('upload');
    await choose(
      'Shop Sales.csv',
      csv('Shop;Day;Takings (€);Zip', ['a;31.01.2024;1,50;01234', 'a;01.02.2024;N/A;01234', 'b;31.01.2024;2,25;99999']),
    );
    await field('Table').selectOption({ label: 'A new table…' });
    await field('Keyspace').fill(db.keyspace);
    const shown = (part) =>
      Promise.all(['Shop', 'Day', 'Takings (€)', 'Zip'].map((name) => field(`${part} ${name}`).inputValue()));
    expect(await shown('Type of')).toEqual(['text', 'date', 'decimal', 'text']);
    expect(await shown('Role of')).toEqual(['partitionKey', 'clusteringKey', '', '']);
    await field('Column for Zip').fill('postcode');
    await field('Type of Takings (€)').fill('money');
    await button('Create table').click();
    await sees('"money" is not a CQL type');
    await field('Type of Takings (€)').fill('double');
    await audit('new-table');
    await button('Create table').click();
    await sees('No problem in 3 lines');
    await button(/^Load into/).click();
    await inState('Succeeded');
    expect(await db.rows('shop_sales')).toEqual([
      { shop: 'a', day: '2024-01-31', takings: 1.5, postcode: '01234' },
      { shop: 'a', day: '2024-02-01', takings: null, postcode: '01234' },
      { shop: 'b', day: '2024-01-31', takings: 2.25, postcode: '99999' },
    ]);
  });

  test('sends a large file in blocks, and a lost block again', async () => {
    const table = await db.table(BOOKS);
    const path = join(scratchFolder(), 'large.csv');
    writeFileSync(
      path,
      csv(
        'id,title',
        range(100_000).map((at) => `${at % 50},${String(at).padStart(100, '.')}`),
      ),
    );
    await open(`upload?table=${labelOf(table)}`);
    const blocks = [];
    await page.route('**/blocks/*', async (route) => {
      const index = route.request().url().at(-1);
      blocks.push(index);
      if (index !== '1' || blocks.filter((each) => each === index).length > 1) return route.continue();
      await sees('Uploaded 5.9 MB of 9.9 MB');
      await route.abort();
    });
    await page.locator('input[type=file]').setInputFiles(path);
    await sees(/No problem in the first [\d,]+ lines/);
    await button(/^Load into/).click();
    await inState('Succeeded');

    expect([blocks.length, new Set(blocks).size]).toEqual([4, 3]);
    expect(await sum()).toBe('100,000 read = 50 written + 99,950 superseded');
    expect(await db.rows(table, 'id, title')).toContainEqual({ id: 49, title: '99999'.padStart(100, '.') });
  });

  test('follows a job as it runs, cancels it and resumes it', async () => {
    const table = await db.table(BOOKS, 'catalogue');
    const lines = range(20_000).map(
      (at) =>
        `${at % 17_000},Book ${at},${at % 997 === 500 ? 'unknown' : 1850 + (at % 170)},${at % 4999 === 700 ? '2024-02-30' : '2024-05-17'}`,
    );
    await open(`jobs?table=${labelOf(table)}`);
    await sees('No job fits the filter');
    const id = await dev.drop(`${db.keyspace}/${table}/spring-catalogue.csv`, csv('id,title,year,sold', lines));
    await page.getByRole('link', { name: 'spring-catalogue.csv' }).click();
    await page.getByRole('img', { name: /^RU\/s over time/ }).waitFor();
    await sees(/^Writing: \d+%/);
    await button('Cancel').click();
    await inState('Cancelled');
    expect(await sum()).toMatch(/^20,000 read = [\d,]+ written .*\+ 24 rejected \+ [\d,]+ pending$/);
    await button('Resume').click();
    await inState('Writing');
    await audit('running-job');
    await inState('Partial');

    const { rows, timeline, throttled } = await dev.job(id);
    expect(rows).toEqual(
      counts({ read: 20_000, written: (await db.rows(table)).length, superseded: rows.superseded, rejected: 24 }),
    );
    expect(timeline.at(-1).slice(1)).toEqual([20_000, expect.any(Number), throttled]);
    await sees('Not a number');
    await audit('job');
  });

  test('filters jobs, pages through a table, and says when the service is away', async () => {
    const table = await db.table(BOOKS, 'classics');
    const drop = async (name, content) => dev.ended(await dev.drop(`${db.keyspace}/${table}/${name}`, content));
    await drop(
      'good.csv',
      csv(
        'id,title,year',
        range(30).map((id) => `${id},Book ${id},${1900 + id}`),
      ),
    );
    await drop('bad.csv', 'id,titel\n1,x\n');
    await open('jobs');
    const listed = (names) =>
      eventually(async () => String(await page.locator('td .name').allTextContents()) === String(names));
    await sees('good.csv');
    await audit('jobs');
    await field('Table').selectOption(labelOf(table));
    await listed(['bad.csv', 'good.csv']);
    await field('State').selectOption('succeeded');
    await listed(['good.csv']);

    await page.route('**/api/jobs?*', (route) => route.abort());
    await sees('The service cannot be reached');
    await audit('away');
    await page.unrouteAll();
    await page.getByRole('alert').waitFor({ state: 'detached' });

    await page.getByRole('link', { name: 'Tables' }).click();
    await sees(db.keyspace);
    await audit('tables');
    await page.getByRole('region', { name: db.keyspace }).getByRole('link', { name: table }).click();
    await eventually(async () => (await cellsIn('Stored rows')).length === 25 * 4);
    expect((await cellsIn('Columns')).slice(0, 3)).toEqual(['id', 'int', 'Partition key']);
    await audit('table');
    await button('Next').press('Enter');
    await eventually(async () => (await cellsIn('Stored rows')).length === 5 * 4);
  });

  test("copies, counts, verifies and exports from a table's page, and looks up a row by its key", async () => {
    const table = await db.table(BOOKS, 'novels');
    for (const id of range(3)) await db.insert(table, 'id, title', `${id}, 'Book ${id}'`);
    await open(`tables/${db.keyspace}/${table}`);
    await field('id').fill('2');
    await button('Look up').click();
    await eventually(async () => (await cellsIn('Stored rows')).length === 4);
    expect(await cellsIn('Stored rows')).toContain('Book 2');

    async function start(kind, fill) {
      await button('Copy, export, count or verify').click();
      await field('Job').selectOption(kind);
      await fill?.();
      await button('Start').click();
      await inState('Succeeded');
    }
    await start('copy', async () => {
      await field('To').selectOption({ label: 'A new table…' });
      await field('New table').fill(labelOf('reprints'));
      await audit('table-job');
    });
    expect(await db.rows('reprints')).toEqual(await db.rows(table));
    await page.goBack();
    await start('verify', () => field('To').selectOption(labelOf('reprints')));
    await page.goBack();
    await start('aggregate');
    await sees('"rows": 3');
    await page.goBack();
    await start('export', () => field('Format').selectOption('parquet'));
    const [download] = await Promise.all([page.waitForEvent('download'), button('Download the export').click()]);
    expect(readFileSync(await download.path(), 'latin1')).toMatch(/^PAR1/);
  });

  test('shows why a drop failed, creates its missing table from the file, and loads it', async () => {
    const id = await dev.drop(`${db.keyspace}/arrivals/may.csv`, 'id,Arrived On\n1,2024-05-01\n');
    await dev.ended(id);
    await open(`jobs?table=${labelOf('arrivals')}`);
    await sees('There is no table "arrivals"');
    await page.getByRole('link', { name: 'may.csv' }).click();
    await button('Create the table from this file').click();
    await field('Type of id').waitFor();
    await audit('missing-table');
    await button('Create table').click();
    await inState('Succeeded');
    expect(await db.rows('arrivals')).toEqual([{ id: 1, arrived_on: '2024-05-01' }]);
  });

  test('shows what a mirror would change before it is confirmed', async () => {
    const table = await db.table('id int PRIMARY KEY, title text', 'mirrored');
    for (const row of ["1, 'Emma'", "2, 'Kim'", "3, 'Dracula'"]) await db.insert(table, 'id, title', row);
    await open(`upload?table=${labelOf(table)}`);
    await choose('today.csv', 'id,title\n1,Emma\n2,<b>Kim</b>\n');
    await page.locator('summary', { hasText: 'Options' }).click();
    await field('Write only the rows that are new or differ').check();
    await field('Also delete rows that the file lacks').check();
    await sees('The whole file is checked');
    await button('Show what would change').click();
    await button('Apply these changes').waitFor();
    const heading = page.getByRole('heading', { name: 'What would change' });
    await eventually(async () => (await heading.boundingBox()).y < page.viewportSize().height, { timeoutMs: 5000 });
    expect((await cellsIn('Some of the differences')).sort()).toEqual(
      ['Changed', 'id: 2', 'title: Kim', 'title: <b>Kim</b>', 'Removed', 'id: 3', 'title: Dracula', ''].sort(),
    );
    expect(await db.rows(table)).toHaveLength(3);
    await audit('changes');

    await button('Apply these changes').click();
    await inState('Succeeded');
    await sees('What differed');
    expect((await db.rows(table)).map(({ title }) => title)).toEqual(['Emma', '<b>Kim</b>']);
  });

  test('creates, pauses and runs a schedule', async () => {
    const [from, to] = [await db.table(BOOKS, 'shelf'), await db.table(BOOKS, 'archive')];
    await db.insert(from, 'id, title', "1, 'Emma'");
    await open('schedules');
    await button('New schedule').click();
    await field('Name').fill('nightly');
    await field('Cron').fill('whenever');
    await field('From').selectOption(labelOf(from));
    await field('To').selectOption(labelOf(to));
    await button('Create schedule').click();
    await page.getByRole('alert').waitFor();
    await field('Cron').fill('0 2 29 2 *');
    await audit('new-schedule');
    await button('Create schedule').click();
    await sees(/29 Feb 20\d\d, 02:00:00/);
    await button('Pause: nightly').click();
    await sees('Paused');
    await button('Run now: nightly').click();
    await inState('Succeeded');
    expect(await db.rows(to)).toEqual(await db.rows(from));
    await page.goBack();
    await page.getByRole('group', { name: 'Schedules' }).getByText('Succeeded').waitFor();
    await audit('schedules');
  });
});

// Files in the formats that are not text, made without the code that reads them.
const { mkdirSync, writeFileSync } = require('node:fs');
const { dirname, join } = require('node:path');
const { crc32, deflateRawSync } = require('node:zlib');
const { parquetWriteBuffer } = require('hyparquet-writer');
const { scratchFolder } = require('./helpers');

/** A folder that holds `files`, by path. */
function folderWith(files, folder = scratchFolder()) {
  for (const [path, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, path)), { recursive: true });
    writeFileSync(join(folder, path), content);
  }
  return folder;
}

/** Little-endian numbers, each given as its width and its value. */
const numbers = (...pairs) =>
  Buffer.concat(pairs.map(([width, value]) => Buffer.from(Uint32Array.of(value).buffer, 0, width)));

function zipOf(files, { flags = 0x800 } = {}) {
  const [entries, directory] = [[], []];
  let offset = 0;
  for (const [path, content] of Object.entries(files)) {
    const [name, plain] = [Buffer.from(path), Buffer.from(content)];
    const packed = deflateRawSync(plain);
    const common = numbers(
      [2, 20],
      [2, flags],
      [2, 8],
      [4, 0],
      [4, crc32(plain)],
      [4, packed.length],
      [4, plain.length],
      [4, name.length],
    );
    entries.push(Buffer.concat([numbers([4, 0x04034b50]), common, name, packed]));
    directory.push(numbers([4, 0x02014b50], [2, 20]), common, Buffer.alloc(10), numbers([4, offset]), name);
    offset += entries.at(-1).length;
  }
  const [listed, count] = [Buffer.concat(directory), entries.length];
  const end = numbers([4, 0x06054b50], [4, 0], [2, count], [2, count], [4, listed.length], [4, offset], [2, 0]);
  return Buffer.concat([...entries, listed, end]);
}

/** `columns` maps each name to its type and values. */
const parquetOf = (columns, more) =>
  Buffer.from(
    parquetWriteBuffer({
      columnData: Object.entries(columns).map(([name, [type, data]]) => ({ name, type, data })),
      ...more,
    }),
  );

const RELATIONSHIP = 'http://schemas.openxmlformats.org/officeDocument/2006/relationships';
const escaped = (text) => text.replace(/[&<]/g, (mark) => (mark === '&' ? '&amp;' : '&lt;'));

/** A cell is text, a number, null, or `{ xml }`: what follows its reference. Style 1 is a date, and 2 has a time too. */
function sheetXml(rows) {
  const cell = (value) =>
    value.xml ?? (typeof value === 'number' ? `><v>${value}</v>` : `t="inlineStr"><is><t>${escaped(value)}</t></is>`);
  const line = (cells, row) =>
    cells.map((value, at) => (value === null ? '' : `<c r="${String.fromCharCode(65 + at)}${row}" ${cell(value)}</c>`));
  const lines = rows.map((cells, at) =>
    cells.length ? `<row r="${at + 1}">${line(cells, at + 1).join('')}</row>` : '',
  );
  return `<worksheet><sheetData>${lines.join('')}</sheetData></worksheet>`;
}

/** `sheets` maps each name to its rows. */
function workbookOf(sheets, { date1904 = false } = {}) {
  const names = Object.keys(sheets);
  const link = (id, type, target) => `<Relationship Id="${id}" Type="${RELATIONSHIP}/${type}" Target="${target}"/>`;
  const listed = names.map((name, at) => `<sheet name="${escaped(name)}" sheetId="${at + 1}" r:id="s${at}"/>`);
  const links = names.map((_, at) => link(`s${at}`, 'worksheet', `sheet${at}.xml`));
  return zipOf({
    '[Content_Types].xml': '<Types/>',
    '_rels/.rels': `<Relationships>${link('w', 'officeDocument', 'xl/workbook.xml')}</Relationships>`,
    'xl/workbook.xml': `<workbook xmlns:r="${RELATIONSHIP}"><workbookPr date1904="${+date1904}"/><sheets>${listed.join('')}</sheets></workbook>`,
    'xl/_rels/workbook.xml.rels': `<Relationships>${links.join('')}${link('y', 'styles', 'styles.xml')}</Relationships>`,
    'xl/styles.xml':
      '<styleSheet><cellXfs><xf numFmtId="0"/><xf numFmtId="14"/><xf numFmtId="22"/></cellXfs></styleSheet>',
    ...Object.fromEntries(names.map((name, at) => [`xl/sheet${at}.xml`, sheetXml(sheets[name])])),
  });
}

module.exports = { folderWith, parquetOf, workbookOf, zipOf };

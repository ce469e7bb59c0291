import { asDamage, quoted, SluiceError } from '../../../base/errors';
import { LIMITS, MB } from '../../../base/limits';
import { nameFinder } from '../../../base/names';
import type { Options } from '../../../base/options';
import { ByteSink } from '../../../codecs/byte-sink';
import type { Content } from '../../../storage/content';
import { guarded } from '../archive/decompress';
import type { ZipEntry } from '../archive/zip';
import { Byte } from '../text/scanner';
import { errorCell, numberCell, textCell } from './cell-values';
import { RichText, type SharedStrings } from './shared-strings';
import { openWorkbook, type Sheet, type Workbook } from './workbook';
import { type Attributes, parseXml, type XmlHandler } from './xml';

/** Excel's own limits, with room for other writers. */
const MOST = { rows: 2 ** 24, columns: 2 ** 14 };

/** The chosen sheet of a workbook, and its rows as text. */
export async function openSheet(file: Content, entries: ZipEntry[], wanted: Options['sheet']) {
  try {
    const workbook = await openWorkbook(file, entries);
    const sheet = wanted === undefined ? await onlySheetWithData(workbook) : findSheet(workbook, String(wanted));
    return { name: sheet.name, text: guarded(rowsOf(workbook, sheet), 'workbook', () => file.size) };
  } catch (error) {
    throw asDamage('workbook', error);
  }
}

const listOf = (all: Sheet[], shown = all) =>
  shown.map((sheet) => `${all.indexOf(sheet) + 1} ${quoted(sheet.name)}`).join(', ');

/** A name comes before a number, since a sheet may be called 2. */
function findSheet({ sheets }: Workbook, wanted: string): Sheet {
  const [name] = nameFinder(sheets.map((each) => each.name))(wanted);
  const sheet =
    sheets.find((each) => each.name === name) ?? (/^\d+$/.test(wanted) ? sheets[Number(wanted) - 1] : undefined);
  if (sheet) return sheet;
  throw new SluiceError(
    `The workbook has no sheet ${quoted(wanted)}. Set sheet to a name or a number: ${listOf(sheets)}.`,
  );
}

async function onlySheetWithData({ sheets }: Workbook): Promise<Sheet> {
  const filled = [];
  for (const sheet of sheets) if (sheets.length === 1 || (await hasData(sheet))) filled.push(sheet);
  const chosen = filled[0] ?? sheets[0];
  if (!chosen) throw new Error('it has no sheet');
  if (filled.length <= 1) return chosen;
  throw new SluiceError(
    `The workbook has several sheets with data. Set sheet to a name or a number: ${listOf(sheets, filled)}.`,
  );
}

async function hasData(sheet: Sheet): Promise<boolean> {
  let [found, inCell] = [false, false];
  const steps = parseXml(sheet.read(), {
    open(name) {
      found ||= inCell;
      inCell = name === 'c';
    },
    close: () => (inCell = false),
  })[Symbol.asyncIterator]();
  while (!found && !(await steps.next()).done);
  await steps.return?.();
  return found;
}

async function* rowsOf(workbook: Workbook, sheet: Sheet): AsyncIterable<Buffer> {
  const writer = new SheetWriter(workbook, await workbook.readSharedStrings());
  const steps = parseXml(sheet.read(), writer)[Symbol.asyncIterator]();
  try {
    while (!(await steps.next()).done) if (writer.out.length >= MB / 4) yield writer.take();
  } finally {
    await steps.return?.();
  }
  if (writer.row > 0) writer.out.byte(Byte.LF);
  yield writer.take();
}

/** Writes each cell that holds anything at the line of its row and the field of its column. */
class SheetWriter implements XmlHandler {
  readonly out = new ByteSink(MB, 8 * LIMITS.recordBytes);
  /** Where the text has come to, and where the sheet has. Both count from 1. */
  private readonly written = { row: 1, column: 1 };
  row = 0;
  private column = 0;
  private cell: Attributes | undefined;
  private value = '';
  private inValue = false;
  private hasFormula = false;
  private readonly inline = new RichText();

  constructor(
    private readonly workbook: Workbook,
    private readonly strings: SharedStrings,
  ) {}

  take(): Buffer {
    const bytes = Buffer.from(this.out.view());
    this.out.length = 0;
    return bytes;
  }

  open(name: string, attributes: () => Attributes): void {
    if (name === 'row') {
      this.row = following(this.row, attributes().r, Number, MOST.rows);
      this.column = 0;
    } else if (name === 'c' && this.row > 0) {
      this.cell = attributes();
      this.column = following(this.column, this.cell.r, columnNumber, MOST.columns);
      this.value = '';
      this.hasFormula = false;
    } else if (this.cell) {
      this.inValue = name === 'v';
      this.hasFormula ||= name === 'f';
      this.inline.open(name);
    }
  }

  text(text: string): void {
    if (this.inValue) this.value += text;
    else this.inline.text(text);
  }

  close(name: string): void {
    this.inValue = false;
    this.inline.close(name);
    if (name !== 'c' || !this.cell) return;
    this.writeCell(this.cell);
    this.cell = undefined;
  }

  private writeCell({ t: type = 'n', s: style }: Attributes): void {
    const { out, workbook, written, hasFormula } = this;
    const isText = type === 'str' || type === 'inlineStr';
    const value = isText ? this.inline.take() || this.value : this.value.trim();
    if (value === '' && (isText || !hasFormula)) return;

    if (written.row < this.row) written.column = 1;
    for (; written.row < this.row; written.row++) out.byte(Byte.LF);
    for (; written.column < this.column; written.column++) out.byte(Byte.Comma);
    if (value === '') out.text('#NO-RESULT');
    else if (type === 's') this.strings.write(Number(value), out);
    else if (type === 'n')
      out.text(numberCell(value, workbook.numberKinds[Number(style ?? 0)] ?? 'number', workbook.epoch1904));
    else if (type === 'b') out.text(String(value !== '0' && value !== 'false'));
    else out.text(type === 'e' ? errorCell(value) : textCell(value));
  }
}

/** A row's or a cell's place is stated, or else follows the last. */
function following(last: number, stated: string | undefined, parse: (text: string) => number, most: number): number {
  const place = stated === undefined ? last + 1 : parse(stated);
  if (!(place > last && place <= most)) throw new RangeError('its cells are out of order');
  return place;
}

/** `AB12` is in column 28. */
function columnNumber(reference: string): number {
  let column = 0;
  for (let at = 0; reference.charCodeAt(at) >= 65; at++) column = column * 26 + (reference.charCodeAt(at) & 31);
  return column;
}

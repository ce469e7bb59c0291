import type { Column } from '../../../cassandra/schema';
import { isTextual } from '../../../codecs/scalars';
import { type CsvScanner, ESCAPED, NULL_MARK, QUOTED } from '../../read/text/csv-scanner';
import { type CsvLayout, isDump, quotesAll } from '../../read/text/layout';
import { Byte } from '../../read/text/scanner';
import type { ChunkText } from './chunk-text';

/** An escape of cqlsh, PostgreSQL or MySQL. MySQL's can end a field, before the tab or line break that it escapes. */
const ESCAPES = /\\(?:[\\"nrtbfv0Z\n\t]|x[\da-f]{2}|$)/g;
const NETWORK_PATH = /^\\\\[\w.$-]+\\[^\\]/;
/** Values as cqlsh spells them, and Sluice does not. */
const CQLSH_VALUE = /\+0000$|\.\d{6}000$|^(?:True|False)$|^[[{(]+(?:\w+: )?'/;

/** Reads the marks that exporters put in cells, and notes what the backslashes of a file show. */
export class CellMarks {
  private readonly hasBackslash: boolean;
  private readonly hasMarks: boolean;

  /** `columns` gives each field's column, if it fills one. */
  constructor(
    private readonly layout: CsvLayout,
    private readonly columns: (Column | undefined)[],
    private readonly nullValues: string[],
    private readonly scanner: CsvScanner,
    private readonly chunk: ChunkText,
  ) {
    const { guessing, dialect, ruled } = layout;
    const holds = (mark: string) => chunk.bytes.includes(mark);
    const hasVector = columns.some((column) => column?.type.kind === 'vector');
    this.hasBackslash = (guessing === true || isDump(dialect)) && holds('\\');
    this.hasMarks =
      layout.sheet === undefined &&
      (this.hasBackslash ||
        (guessing === true && (holds('\0') || holds('="'))) ||
        ((ruled === true || (hasVector && (guessing === true || dialect === 'dsbulk'))) && holds('NULL')));
  }

  /** Changes the scanner's fields to what they stand for. */
  read(start: number): void {
    const { scanner, layout } = this;
    if (scanner.breaks > 1 && layout.guessing) this.checkSwallowing(start);
    if (!this.hasMarks) return;
    for (let field = 0; field < scanner.count; field++) {
      const text = this.chunk.raw(scanner.starts[field]!, scanner.ends[field]!);
      const isQuoted = (scanner.flags[field]! & QUOTED) !== 0;
      if (!isQuoted && this.readBare(field, text)) continue;
      if (this.hasBackslash && layout.guessing && layout.dialect === 'rfc4180')
        this.noteBackslashes(field, text, isQuoted);
    }
  }

  private readBare(field: number, text: string): boolean {
    const { scanner, layout, chunk } = this;
    const column = this.columns[field];
    const isText = isTextual(column?.typeName ?? '');
    const word = layout.trim ? text.trim() : text;
    const isNullWord = word === 'NULL' && (layout.ruled === true || column?.type.kind === 'vector');
    if (word === '\\N' || isNullWord) {
      const isDoubtful = isText && layout.guessing && !this.nullValues.includes(word);
      if (column) chunk.saw(isDoubtful ? (isNullWord ? 'null-word-in-text' : 'null-mark-in-text') : 'nullMarks', word);
      scanner.flags[field] = NULL_MARK;
    } else if (!layout.guessing) return false;
    else if (text === '\0') {
      chunk.saw('emptyTexts', '');
      [scanner.ends[field], scanner.flags[field]] = [scanner.starts[field]!, QUOTED];
    } else if (layout.quote === undefined && /^="(?:[^"]|"")*"$/.test(text)) {
      chunk.saw('formulas', text);
      scanner.starts[field]! += 2;
      scanner.ends[field]!--;
      scanner.flags[field] = QUOTED | ESCAPED;
    } else return false;
    return true;
  }

  private noteBackslashes(field: number, text: string, isQuoted: boolean): void {
    const { chunk, layout, scanner } = this;
    const column = this.columns[field];
    const isText = isTextual(column?.typeName ?? '');
    if (column && !isText && CQLSH_VALUE.test(text)) chunk.saw('cqlsh-value', text);
    if (isText && text === '' && !isQuoted && !this.nullValues.includes('\\N')) chunk.saw('empty-text', '');
    if (!text.includes('\\') || (column && !isText && column.typeName !== 'blob')) return;
    if (text.replace(ESCAPES, '').includes('\\') || NETWORK_PATH.test(text)) return chunk.saw('stray-backslash', text);

    const isDoubled = /\\[\\"]/.test(text);
    chunk.saw('escape', text);
    if (isDoubled || isQuoted) chunk.saw('sure-escape', text);
    if (isQuoted) return;
    if (layout.delimiter !== '\t' && /(?<!\\)\\"/.test(text) && !/(?<!\\)"/.test(text)) chunk.saw('cqlsh-value', text);
    const endsAsDump = layout.delimiter === '\t' && chunk.bytes[scanner.end] !== Byte.CR;
    if (endsAsDump && (isDoubled || layout.header === undefined)) chunk.saw('dump-line', text);
  }

  /** Two stray quotes look like one field with line breaks, but each of its lines is then a whole row. */
  private checkSwallowing(start: number): void {
    const { delimiter, fields, sheet } = this.layout;
    const text = this.chunk.raw(start, this.scanner.end);
    if (delimiter === ',' || delimiter === ';' || sheet !== undefined || fields.length < 2 || quotesAll(this.layout))
      return;
    const isRow = (line: string) => line.split(delimiter).length === fields.length;
    if (text.split('"').length === 3 && text.split(/\r\n?|\n/).every(isRow)) this.chunk.saw('swallowed-lines', text);
  }
}

import { SluiceError } from '../../../base/errors';
import { type Sample, type SampleRecord, sampleRecords } from './csv-sample';
import type { CsvSyntax, Dialect } from './layout';

const RECORDS = 5000;
/** What a writer that quotes its text leaves bare. */
const BARE = /^(?:|null|true|false|\\N|[-+\d.eE]+)$/i;

type Start = { offset: number; line: number };

/** RFC 4180, unless the file proves that it is something else. */
export function detectDialect(sample: Sample, syntax: CsvSyntax, from: Start): Dialect {
  if (!sample.bytes.includes('\\"')) return 'rfc4180';
  const readAs = (dialect: Dialect) => sampleRecords(sample, { ...syntax, dialect }, from, RECORDS);
  const broken = readAs('rfc4180').find(({ problem }) => problem);
  const escaped = readAs('dsbulk');
  if (!broken || escaped.some(({ problem }) => problem)) return 'rfc4180';

  // cqlsh quotes a field only for a delimiter or another escape; DSBulk does so for a quote alone.
  const quotedForQuoteAlone = (text: string) =>
    text.includes('\\"') && !text.includes(syntax.delimiter) && !/\\[^"]/.test(text);
  // MySQL quotes all text, but its null gives it away.
  const isMysql = escaped.some(({ cells, quotedTexts }) => cells.includes('\\N') && !quotedTexts.includes('\\N'));
  if (!isMysql && escaped.some(({ quotedTexts }) => quotedTexts.some(quotedForQuoteAlone))) return 'dsbulk';
  throw new SluiceError(
    `Line ${broken.line} escapes a quote with a backslash, as DSBulk, cqlsh and MySQL do, and they differ on other ` +
      'backslashes. Set dialect to dsbulk, cqlsh, cqlsh-legacy or mysql, or to rfc4180 to reject such lines.',
  );
}

/** The quote character, where the file proves that it is not the double quote. `from` is the header, if it has one. */
export function detectQuote(sample: Sample, syntax: CsvSyntax, from: Start, hasHeader: boolean): string | undefined {
  const readWith = (quote: string | undefined, most = RECORDS) =>
    sampleRecords(sample, { ...syntax, quote }, from, most);
  const isWrapped = ({ problem, cells, quotedTexts }: SampleRecord) =>
    !problem && quotedTexts.length > 0 && quotedTexts.length >= cells.filter((cell) => !BARE.test(cell)).length;
  if (sample.bytes.includes("'")) {
    const [first, ...others] = readWith("'", 100);
    if (first && isWrapped(first) && (hasHeader || others.every(isWrapped))) return "'";
    if (hasHeader && others.length > 1 && others.every(isWrapped)) {
      throw new SluiceError(
        `All text from line ${others[0]!.line} on stands in single quotes, though the header does not. ` +
          `Set quote to ' if they are quotes, or to " if they belong to the values.`,
      );
    }
  }
  const mayBeBare = (syntax.delimiter === '\t' || syntax.delimiter === '|') && sample.bytes.includes('"');
  return mayBeBare && lacksQuoting(readWith(undefined), readWith('none'), hasHeader) ? 'none' : undefined;
}

/** Whether the quotes stand where no writer that quotes would put them, and every line is whole without them. */
function lacksQuoting(quoted: SampleRecord[], bare: SampleRecord[], hasHeader: boolean): boolean {
  const clean = quoted.filter(({ problem, quotedTexts }) => !problem && quotedTexts.length > 0);
  const stray = quoted.filter(
    ({ problem, raw, quotedTexts }) => problem ?? (quotedTexts.length === 0 && raw.includes('"')),
  );
  return (
    stray.length > 0 &&
    stray.length >= clean.length &&
    !(hasHeader && clean[0] === quoted[0]) &&
    bare.every(({ cells }) => cells.length === bare[0]!.cells.length) &&
    !clean.some(({ quotedTexts }) => quotedTexts.some((text) => text.includes('""')))
  );
}

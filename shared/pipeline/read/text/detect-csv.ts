import { SluiceError } from '../../../base/errors';
import { LIMITS } from '../../../base/limits';
import type { Options } from '../../../base/options';
import { filledWidth, type Sample, type SampleRecord, sampleRecords } from './csv-sample';
import { isRule, namesAfterIndex } from './detect-framing';
import { detectDialect, detectQuote } from './detect-quoting';
import { type CsvLayout, type CsvSyntax, isDump } from './layout';

export const DELIMITERS = [',', ';', '\t', '|'];
const SAMPLE_RECORDS = 100;

type Start = { offset: number; line: number };

/** `isKnown` says whether a header could hold a name: the header is the line that holds the most of them. */
export function detectCsv(
  sample: Sample,
  start: Start,
  options: Options,
  isKnown: (name: string) => boolean,
  guessing = options.dialect === undefined,
): CsvLayout {
  const [separatorLine, , declared] =
    /^("?)sep=([^\r\n])\1[,;\t]*(?:\r\n?|\n)/i.exec(
      sample.bytes.toString('latin1', start.offset, start.offset + 200),
    ) ?? [];
  const from = separatorLine ? { offset: start.offset + separatorLine.length, line: start.line + 1 } : start;
  // Any delimiter that a file lacks would fit a single field, and make one value of each whole line.
  const given =
    options.delimiter ??
    declared ??
    (options.fields?.length === 1 ? (isDump(options.dialect) ? '\t' : ',') : undefined);

  const readings = (given ? [given] : isDump(options.dialect) ? ['\t', ...DELIMITERS] : DELIMITERS).map((delimiter) => {
    const syntax: CsvSyntax = { ...syntaxOf(delimiter, options, sample), guessing };
    const records = sampleRecords(sample, syntax, from, SAMPLE_RECORDS);
    const known = records.map(({ cells, problem }) => (problem ? 0 : new Set(cells.filter(isKnown)).size));
    const { fields } = options;
    const fitting =
      fields && records.filter(({ cells }) => cells.length >= fields.length && filledWidth(cells) <= fields.length);
    const score = fitting?.length ?? Math.max(0, ...known);
    return { syntax, records, score, headerAt: headerIndex(records, known), width: records[0]?.cells.length ?? 0 };
  });
  // Where nothing is recognised, the widest reading gives the clearest error.
  const best = readings.reduce((a, b) => (b.score > a.score || (a.score + b.score === 0 && b.width > a.width) ? b : a));
  const top = (options.fields ? undefined : best.records[best.headerAt]?.start) ?? from;
  const syntax =
    options.dialect || options.quote ? best.syntax : withFindings(best.syntax, sample, top, !options.fields);
  const records =
    syntax.quote === best.syntax.quote ? best.records : sampleRecords(sample, syntax, from, SAMPLE_RECORDS);
  if (records.length === 0 && !sample.whole && !options.fields) {
    throw new SluiceError(
      'No header ends within the first 256 KB of the file. Check its line breaks and quotes, or set fields.',
    );
  }

  const header = options.fields ? repeatedNames(records[0], options.fields) : records[best.headerAt];
  if (header?.problem) throw new SluiceError(`The header on line ${header.line} cannot be read: ${header.problem}.`);
  const named = options.fields ?? header?.cells ?? [];
  if (named.length > LIMITS.fields) throw new SluiceError(`A file may have at most ${LIMITS.fields} fields.`);
  const data = records.filter(({ line }) => line > (header?.line ?? 0));
  const rule = header && syntax.guessing && isRule(header, data[0], sample) ? data.shift() : undefined;
  const indexed = syntax.guessing && !options.fields ? namesAfterIndex(named, data, isKnown) : undefined;
  const names = indexed ?? named;
  const titles = records.filter(({ line }) => line < (header?.line ?? 0));

  return {
    format: 'csv',
    ...syntax,
    ...((rule ?? header)?.next ?? from),
    indexed: indexed && true,
    ruled: rule && true,
    fields: [...names, ...Array<string>(trailingEmpties(data, names.length)).fill('')],
    trim: options.trim ?? (header !== undefined && !isDump(syntax.dialect) && isPadded(header)),
    header: header?.rawLine,
    headerLine: header?.line,
    separatorLine,
    titleLines: titles.map(({ line }) => line),
  };
}

function headerIndex(records: SampleRecord[], known: number[]): number {
  const best = known.indexOf(Math.max(0, ...known));
  const header = records[best];
  if (!header) return 0;
  // One data cell that happens to hold a column's name must not pass the lines above it off as titles.
  const width = filledWidth(header.cells);
  const fullRows = records.slice(0, best).filter(({ cells }) => cells.filter(Boolean).length >= width);
  return fullRows.length > 0 && known[best]! < Math.min(width, 2) ? 0 : best;
}

/** A file that `fields` names may still start with those very names. */
function repeatedNames(first: SampleRecord | undefined, fields: string[]): SampleRecord | undefined {
  return fields.every((name, at) => first?.cells[at]?.toLowerCase() === name.toLowerCase()) ? first : undefined;
}

/**
 * How many empty fields may follow the named ones. On a lone line, an extra field more likely comes from an
 * unquoted delimiter, so most lines must have them.
 */
function trailingEmpties(data: SampleRecord[], named: number): number {
  const longer = data.filter(({ cells, problem }) => !problem && cells.length > named && filledWidth(cells) <= named);
  return longer.length * 2 > data.length ? Math.max(...longer.map(({ cells }) => cells.length)) - named : 0;
}

function isPadded({ padded, cells }: SampleRecord): boolean {
  return padded.filter(Boolean).length * 2 >= Math.max(1, filledWidth(cells));
}

/** The syntax under one delimiter, as far as the options settle it. */
function syntaxOf(delimiter: string, { dialect, quote, comment }: Options, { bytes }: Sample): CsvSyntax {
  const unquoted = dialect === 'postgres' || (dialect === 'mysql' && delimiter === '\t');
  return {
    delimiter,
    dialect: dialect ?? 'rfc4180',
    comment,
    quote: quote ?? (unquoted ? 'none' : undefined),
    keepsCr: (dialect === 'mysql' && /[^\r\\]\n/.test(bytes.toString('latin1'))) || undefined,
  };
}

/** Adds what the file proves. `from` is its header, or else its first record. */
function withFindings(given: CsvSyntax, sample: Sample, from: Start, hasHeader: boolean): CsvSyntax {
  const dialect = detectDialect(sample, given, from);
  return { ...given, dialect, quote: dialect === 'rfc4180' ? detectQuote(sample, given, from, hasHeader) : undefined };
}

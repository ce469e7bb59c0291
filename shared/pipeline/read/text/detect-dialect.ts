import { SluiceError } from '../../../base/errors';
import { type Sample, sampleRecords } from './csv-sample';
import type { CsvSyntax, Dialect } from './layout';

/** RFC 4180, unless the file proves that it is something else. */
export function detectDialect(sample: Sample, syntax: CsvSyntax, from: { offset: number; line: number }): Dialect {
  if (!sample.bytes.includes('\\"')) return 'rfc4180';
  const readAs = (dialect: Dialect) => sampleRecords(sample, { ...syntax, dialect }, from, 5000);
  const broken = readAs('rfc4180').find(({ problem }) => problem);
  const escaped = readAs('dsbulk');
  if (!broken || escaped.some(({ problem }) => problem)) return 'rfc4180';

  // cqlsh quotes a field only for a delimiter or another escape; DSBulk does so for a quote alone.
  const quotedForQuoteAlone = (text: string) =>
    text.includes('\\"') && !text.includes(syntax.delimiter) && !/\\[^"]/.test(text);
  if (escaped.some(({ quotedTexts }) => quotedTexts.some(quotedForQuoteAlone))) return 'dsbulk';
  throw new SluiceError(
    `Line ${broken.line} escapes a quote with a backslash, as DSBulk and cqlsh do, and they differ on other ` +
      'backslashes. Set dialect to dsbulk, cqlsh or cqlsh-legacy, or to rfc4180 to reject such lines.',
  );
}

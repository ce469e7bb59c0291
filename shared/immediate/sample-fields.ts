import { LIMITS } from '../base/limits';
import { nameFinder } from '../base/names';
import type { Options } from '../base/options';
import { unlessBad } from '../codecs/codec';
import { fromExtendedJson } from '../codecs/extended-json';
import { type Literal, literalText, NULL, parseJson, parseLiteral } from '../codecs/literal';
import { partitionValues } from '../pipeline/read/archive/paths';
import { filledWidth, type Sample, sampleRecords } from '../pipeline/read/text/csv-sample';
import { DELIMITERS } from '../pipeline/read/text/detect-csv';
import { isTotalsLabel } from '../pipeline/read/text/detect-framing';
import { afterLines } from '../pipeline/read/text/detect-layout';
import { endsRecords } from '../pipeline/read/text/json-scanners';
import type { CsvLayout, JsonLayout } from '../pipeline/read/text/layout';
import { scannerFor } from '../pipeline/read/text/splitter';
import { decodeEitherWay } from '../pipeline/read/text/windows-1252';
import type { SampledFile } from './sample-files';

/** Records with different keys would otherwise make a table far larger than their text. */
const MOST_VALUES = 250_000;

/** A field of a file, with its value in each readable record of the sample. A CSV cell counts as `bare`. */
export interface Field {
  name: string;
  values: Literal[];
  /** Its CQL type, where the file states one. */
  type?: string;
}

/** With no table to go by, a header is known by its place. */
export function headerRecogniser(sample: Sample, options: Options): (name: string) => boolean {
  const header = /^\W*[{[]/.test(sample.bytes.toString('latin1', 0, 100)) ? [] : likelyHeader(sample, options);
  return (name) => name !== '' && header.includes(name);
}

export function fieldNamesOf({ layout, sample }: SampledFile): string[] {
  return 'fields' in layout ? layout.fields.filter(Boolean) : jsonFields(sample!, layout).map(({ name }) => name);
}

/** A file's fields, and then those of its partition folders. */
export async function fieldsIn(file: SampledFile): Promise<{ fields: Field[]; whole: boolean }> {
  const { fields, whole } = file.sample
    ? {
        fields:
          file.layout.format === 'csv' ? csvFields(file.sample, file.layout) : jsonFields(file.sample, file.layout),
        whole: file.whole,
      }
    : await (await import('./parquet-fields')).parquetFields(file.content);
  const findField = nameFinder(fields.map(({ name }) => name));
  const partitions = [...partitionValues(file.path)].filter(
    ([name]) => fields.length > 0 && findField(name).length === 0,
  );
  const supplied = partitions.map(([name, text]) => ({
    name,
    values: fields[0]!.values.map(() => cellValue(text ?? '')),
  }));
  return { fields: [...fields, ...supplied], whole };
}

/** The fields of several files, as if they were one. A stated type holds if all that have the field state it. */
export function mergeFields(files: Field[][]): Field[] {
  const names = [...new Set(files.flat().map(({ name }) => name))];
  return names.map((name) => {
    const own = files.map((fields) => fields.find((field) => field.name === name));
    const types = new Set(own.flatMap((field) => (field ? [field.type] : [])));
    const values = files.flatMap((fields, at) => own[at]?.values ?? fields[0]?.values.map(() => NULL) ?? []);
    return { name, values, type: types.size === 1 ? [...types][0] : undefined };
  });
}

/** Under the delimiter that gives most lines one width, the first line of that width that is mostly filled. */
function likelyHeader(
  sample: Sample,
  { delimiter: given, dialect = 'rfc4180', comment, quote, skipLines }: Options,
): string[] {
  const tries = (given ? [given] : DELIMITERS).flatMap((delimiter) => {
    const lines = sampleRecords(
      sample,
      { delimiter, dialect, comment, quote },
      afterLines(sample, { offset: 0, line: 1 }, skipLines),
      50,
    )
      .filter(({ raw }) => !/^\W*(sep=|sluice:)/i.test(raw))
      .map(({ cells }) => cells);
    const widths = [...new Set(lines.map(({ length }) => length))].filter((width) => width > 1);
    return widths
      .map((width) => lines.filter(({ length }) => length === width))
      .filter((alike) => alike.length * 2 >= lines.length);
  });
  const [best = []] = tries.sort((a, b) => b.length - a.length || b[0]!.length - a[0]!.length);
  const fullest = Math.max(...best.map(filledWidth));
  return best.find((cells) => cells.filter(Boolean).length * 2 > fullest) ?? [];
}

function csvFields(sample: Sample, layout: CsvLayout): Field[] {
  const named = filledWidth(layout.fields);
  const records = sampleRecords(sample, layout, layout, Infinity).filter(
    ({ problem, cells }) =>
      cells.join() !== layout.fields.join() &&
      !problem &&
      (cells.length >= named || layout.sheet !== undefined) &&
      cells.length <= layout.fields.length,
  );
  // Whether it is a row or not, it says nothing of the types or the key.
  if (records.length > 2 && isTotalsLabel(records.at(-1)!.cells.find(Boolean) ?? '')) records.pop();
  return layout.fields.flatMap((name, at) =>
    name === '' ? [] : { name, values: records.map(({ cells }) => cellValue(cells[at] ?? '')) },
  );
}

function cellValue(text: string): Literal {
  if (text === '' || text === '\\N') return NULL;
  return (/^[[{]/.test(text) ? unlessBad(() => parseLiteral(text)) : undefined) ?? { kind: 'bare', text };
}

function jsonFields({ bytes, whole }: Sample, layout: JsonLayout): Field[] {
  const scanner = scannerFor(layout);
  const records: Map<string, Literal>[] = [];
  for (let at = layout.offset; at < bytes.length && scanner.scan(bytes, at, whole); at = scanner.next) {
    if (endsRecords(scanner, layout)) break;
    const text = scanner.blank ? '' : decodeEitherWay(bytes.subarray(at, scanner.end));
    const record = unlessBad(() => parseJson(text.replace(/,\s*$/, '')));
    if (record?.kind !== 'entries') continue;
    records.push(
      new Map(Array.from(record.entries, ([key, value]) => [literalText(key), fromExtendedJson(value) ?? value])),
    );
  }
  const names = [...new Set(records.flatMap((record) => [...record.keys()]))].slice(0, LIMITS.fields);
  const sampled = records.slice(0, MOST_VALUES / names.length);
  return names.map((name) => ({ name, values: sampled.map((record) => record.get(name) ?? NULL) }));
}

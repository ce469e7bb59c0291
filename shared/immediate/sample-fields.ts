import { LIMITS } from '../base/limits';
import type { Options } from '../base/options';
import { unlessBad } from '../codecs/codec';
import { type Literal, NULL, parseJson, parseLiteral } from '../codecs/literal';
import { filledWidth, type Sample, sampleRecords } from '../pipeline/read/text/csv-sample';
import { DELIMITERS } from '../pipeline/read/text/detect-csv';
import { detectLayout } from '../pipeline/read/text/detect-layout';
import type { CsvLayout, JsonLayout } from '../pipeline/read/text/layout';
import { scannerFor } from '../pipeline/read/text/splitter';
import { decodeEitherWay } from '../pipeline/read/text/windows-1252';

/** Records with different keys would otherwise make a table far larger than their text. */
const MOST_VALUES = 250_000;

/** A field of a file, with its value in each readable record of the sample. A CSV cell counts as `bare`. */
export interface Field {
  name: string;
  values: Literal[];
}

/** Reads a sample with no table to go by. `isKnown` tells a header's names, where there is a table to know them from. */
export function readFields(sample: Sample, options: Options, isKnown?: (name: string) => boolean) {
  const header = isKnown ? [] : likelyHeader(sample, options);
  const { layout } = detectLayout(sample, options, isKnown ?? ((name) => name !== '' && header.includes(name)));
  return { layout, fields: layout.format === 'csv' ? csvFields(sample, layout) : jsonFields(sample, layout) };
}

/** Under the delimiter that gives most lines one width, the first line of that width that is mostly filled. */
function likelyHeader(sample: Sample, { delimiter: given, dialect = 'rfc4180', comment }: Options): string[] {
  const tries = (given ? [given] : DELIMITERS).flatMap((delimiter) => {
    const lines = sampleRecords(sample, { delimiter, dialect, comment }, { offset: 0, line: 1 }, 50)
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
    ({ problem, cells }) => !problem && cells.length >= named && cells.length <= layout.fields.length,
  );
  return layout.fields.flatMap((name, at) =>
    name === '' ? [] : { name, values: records.map(({ cells }) => cellValue(cells[at]!)) },
  );
}

function cellValue(text: string): Literal {
  if (text === '') return NULL;
  return (/^[[{]/.test(text) ? unlessBad(() => parseLiteral(text)) : undefined) ?? { kind: 'bare', text };
}

function jsonFields({ bytes, whole }: Sample, layout: JsonLayout): Field[] {
  const scanner = scannerFor(layout);
  const records: Map<string, Literal>[] = [];
  for (let at = layout.offset; at < bytes.length && scanner.scan(bytes, at, whole); at = scanner.next) {
    const text = scanner.blank ? '' : decodeEitherWay(bytes.subarray(at, scanner.end));
    const record = unlessBad(() => parseJson(text.replace(/,\s*$/, '')));
    if (record?.kind !== 'entries') continue;
    records.push(new Map(Array.from(record.entries, ([key, value]) => [(key as { text: string }).text, value])));
  }
  const names = [...new Set(records.flatMap((record) => [...record.keys()]))].slice(0, LIMITS.fields);
  const sampled = records.slice(0, MOST_VALUES / names.length);
  return names.map((name) => ({ name, values: sampled.map((record) => record.get(name) ?? NULL) }));
}

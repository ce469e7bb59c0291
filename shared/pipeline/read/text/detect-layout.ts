import type { Options } from '../../../base/options';
import type { Sample } from './csv-sample';
import { detectCsv } from './detect-csv';
import type { JsonLayout, Layout } from './layout';
import { readNote } from './reading-note';

const BYTE_ORDER_MARKS = /^(?:\xef\xbb\xbf)*/;

/** The content decides the format, not the file's name: rejected JSON comes back as `rejected.csv`. */
export function detectLayout(sample: Sample, options: Options, isKnown: (name: string) => boolean) {
  const text = sample.bytes.toString('latin1');
  const afterMark = BYTE_ORDER_MARKS.exec(text)![0].length;
  const note = readNote(text.slice(afterMark));
  const start = { offset: afterMark + (note?.length ?? 0), line: note ? 2 : 1 };
  const rest = text.slice(start.offset);

  const looksLikeJson = !options.fields && !options.delimiter && /^\s*(?:\{\s*["}]|\[\s*(?:[{\]]|$))/.test(rest);
  const json = options.format ? options.format !== 'csv' : looksLikeJson;
  const layout: Layout = json ? jsonLayout(rest, start, options) : detectCsv(sample, start, options, isKnown);
  return { layout, noted: note?.conventions };
}

function jsonLayout(text: string, { offset, line }: { offset: number; line: number }, options: Options): JsonLayout {
  const opening = options.format === 'jsonl' ? undefined : /^\s*\[/.exec(text)?.[0];
  if (opening) {
    const breaks = opening.match(/\r\n?|\n/g)?.length ?? 0;
    return { format: 'json', array: true, offset: offset + opening.length, line: line + breaks };
  }
  const [first = '', second = '{'] = text.trimStart().split(/[\r\n]+/, 2);
  const oneToALine = first.trimEnd().endsWith('}') || second.startsWith('{');
  return { format: options.format === 'jsonl' || oneToALine ? 'jsonl' : 'json', array: false, offset, line };
}

import { SluiceError } from '../../../base/errors';
import type { Options } from '../../../base/options';
import { startsSection } from '../archive/sections';
import type { Sample } from './csv-sample';
import { detectCsv } from './detect-csv';
import type { JsonLayout, TextLayout } from './layout';
import { readNote } from './reading-note';

const BYTE_ORDER_MARKS = /^(?:\xef\xbb\xbf)*/;

/** The content decides the format, not the file's name: rejected JSON comes back as `rejected.csv`. */
export function detectLayout(sample: Sample, options: Options, isKnown: (name: string) => boolean, firstLine = 1) {
  const text = sample.bytes.toString('latin1');
  const afterMark = BYTE_ORDER_MARKS.exec(text)![0].length;
  const note = readNote(text.slice(afterMark));
  const start = { offset: afterMark + (note?.length ?? 0), line: firstLine + (note ? 1 : 0) };
  const rest = text.slice(start.offset);
  if (startsSection(rest))
    throw new SluiceError('This file of rejected lines has sections. Save it as UTF-8, and load it uncompressed.');

  const looksLikeJson = !options.fields && !options.delimiter && /^\s*(?:\{\s*["}]|\[\s*(?:[{\]]|$))/.test(rest);
  const json = options.format ? options.format !== 'csv' : looksLikeJson;
  const layout: TextLayout = json ? jsonLayout(rest, start, options) : detectCsv(sample, start, options, isKnown);
  return { layout, noted: note && [...note.conventions] };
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

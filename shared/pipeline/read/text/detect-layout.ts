import { SluiceError } from '../../../base/errors';
import type { Options } from '../../../base/options';
import { startsSection } from '../archive/sections';
import type { Sample } from './csv-sample';
import { detectCsv } from './detect-csv';
import { findRecords } from './json-envelope';
import type { JsonLayout, TextLayout } from './layout';
import { readNote } from './reading-note';
import { endsLine } from './scanner';

const BYTE_ORDER_MARKS = /^(?:\xef\xbb\xbf)*/;

/** The content decides the format, not the file's name: rejected JSON comes back as `rejected.csv`. */
export function detectLayout(sample: Sample, options: Options, isKnown: (name: string) => boolean, firstLine = 1) {
  const text = sample.bytes.toString('latin1');
  const afterMark = BYTE_ORDER_MARKS.exec(text)![0].length;
  const note = readNote(text.slice(afterMark));
  const afterNote = { offset: afterMark + (note?.length ?? 0), line: firstLine + (note ? 1 : 0) };
  const start = afterLines(sample, afterNote, options.skipLines);
  const rest = text.slice(start.offset);
  if (startsSection(rest))
    throw new SluiceError('This file of rejected lines has sections. Save it as UTF-8, and load it uncompressed.');

  const looksLikeJson = !options.fields && !options.delimiter && /^\s*(?:\{\s*["}]|\[\s*(?:[{\]]|$))/.test(rest);
  const json = options.format ? options.format !== 'csv' : looksLikeJson;
  const layout: TextLayout = json
    ? jsonLayout(rest, start, options, isKnown)
    : detectCsv(sample, start, { quote: note?.quote, ...options }, isKnown);
  return { layout, noted: note && [...note.conventions] };
}

export function afterLines({ bytes, whole }: Sample, from: { offset: number; line: number }, lines = 0) {
  let { offset } = from;
  for (let left = lines; left > 0 && offset < bytes.length; offset++) if (endsLine(bytes, offset)) left--;
  if (lines > 0 && offset === bytes.length && !whole)
    throw new SluiceError('skipLines passes over more than the first 256 KB of the file. Remove those lines instead.');
  return { offset, line: from.line + lines };
}

function jsonLayout(
  text: string,
  { offset, line }: { offset: number; line: number },
  options: Options,
  isKnown: (name: string) => boolean,
): JsonLayout {
  const opening = options.format === 'jsonl' ? undefined : /^\s*\[/.exec(text)?.[0];
  const envelope = opening ? undefined : findRecords(text, options, isKnown);
  const length = opening?.length ?? envelope?.offset;
  if (length) {
    const breaks = text.slice(0, length).match(/\r\n?|\n/g)?.length ?? 0;
    const within = envelope && {
      envelope: envelope.path,
      recordNames: options.recordsAt ? undefined : envelope.names?.filter(isKnown),
    };
    return { format: 'json', array: true, offset: offset + length, line: line + breaks, ...within };
  }
  const [first = '', second = '{'] = text.trimStart().split(/[\r\n]+/, 2);
  const oneToALine = first.trimEnd().endsWith('}') || second.startsWith('{');
  return { format: options.format === 'jsonl' || oneToALine ? 'jsonl' : 'json', array: false, offset, line };
}

import { unescape } from 'node:querystring';
import { type Content, ContentReader } from '../../../storage/content';

// The rejects of files that differ, in their headers, formats or partition folders, cannot share one header. So
// `rejected.csv` then has a section for each file, which starts with a line such as `#sluice:2 file=day=1/a.csv`,
// and is loaded as if it were that file.

const MARK = '#sluice:2 file=';
/** A spreadsheet may have quoted the line, or padded it with delimiters. */
const HEADING = /^(?:\xef\xbb\xbf)?"?#sluice:2 file=([^\s",;|]*)[^\r\n]*(?:\r\n?|\n|$)/;
const HEADING_BYTES = 16 * 1024;

export interface Section {
  /** Of the file that its records came from. */
  path: string;
  start: number;
  size: number;
  firstLine: number;
}

export const sectionHeading = (path: string): string =>
  `${MARK}${encodeURIComponent(path.replace(/\p{Cs}/gu, '?')).replace(/%2F|%3D/g, decodeURIComponent)}\n`;

export const startsSection = (text: string): boolean => HEADING.test(text);

export async function sectionsOf(file: Content): Promise<Section[]> {
  const reader = new ContentReader(file);
  const sections: Section[] = [];
  for (let line = 1, atLineStart = true; reader.remaining > 0;) {
    const bytes = await reader.peek(2 * HEADING_BYTES);
    const text = bytes.toString('latin1');
    const stop = bytes.length === reader.remaining ? text.length : text.length - HEADING_BYTES;
    let at = 0;
    for (const breaks = /\r\n?|\n/g; at < stop;) {
      const heading = atLineStart && '#"\xef'.includes(text[at]!) && HEADING.exec(text.slice(at, at + HEADING_BYTES));
      if (heading) {
        const last = sections.at(-1);
        if (last) last.size = reader.offset + at - last.start;
        const start = reader.offset + at + heading[0].length;
        sections.push({ path: unescape(heading[1]!), start, size: file.size - start, firstLine: line + 1 });
      }
      breaks.lastIndex = at;
      atLineStart = breaks.test(text) && breaks.lastIndex < text.length;
      at = atLineStart ? breaks.lastIndex : stop;
      if (atLineStart) line++;
    }
    reader.skip(at);
  }
  return sections;
}

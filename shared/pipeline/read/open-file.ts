import { SluiceError } from '../../base/errors';
import type { Options } from '../../base/options';
import { sum } from '../../base/sum';
import type { Convention } from '../../codecs/conventions';
import { type Content, contentIn, sliceOf } from '../../storage/content';
import { decompress } from './archive/decompress';
import { dataFiles, inNameOrder } from './archive/paths';
import { type Section, sectionsOf, startsSection } from './archive/sections';
import { readZipEntry, zipEntries, type ZipEntry } from './archive/zip';
import type { Sample } from './text/csv-sample';
import { detectCsv } from './text/detect-csv';
import { afterLines, detectLayout } from './text/detect-layout';
import { detectPacking, SAMPLE_BYTES, sniff } from './text/detect-packing';
import type { Packing, TextLayout } from './text/layout';
import { SHEET_SYNTAX } from './workbook/cell-values';

export interface ParquetLayout {
  format: 'parquet';
  fields: string[];
  /** About how much its rows take once they are staged. */
  bytes: number;
}

export type Layout = TextLayout | ParquetLayout;

/** How one file is written. */
export interface FileSyntax<L extends Layout = Layout> {
  packing: Packing;
  layout: L;
  /** The conventions that the file itself states, by column. */
  noted?: [string, Convention][];
}

/** A file that is ready to be read. A text file may still need unpacking, which `sample` has had. */
export type OpenFile = { content: Content } & (
  (FileSyntax<TextLayout> & { sample: Sample }) | (FileSyntax<ParquetLayout> & { sample?: undefined })
);

/** A file within a file. */
export type Member = { entry: ZipEntry } | { section: Section };

export interface Opening {
  options: Options;
  /** Gives a function that says whether a header could hold a name. */
  recogniser(sample: Sample, options: Options): (name: string) => boolean;
  /** Keeps what a stream gives, where it can be read by range. `what` is different for each copy of one file. */
  copy(what: 'entry' | 'plain' | 'sheet', pieces: AsyncIterable<Buffer>): Promise<Content & { cut?: boolean }>;
}

const PLAIN: Packing = { byteOrderMark: false };

/* eslint-disable no-control-regex -- these are the signatures of binary files */
const isZip = (start: string) => /^PK(\x03\x04|\x05\x06)/.test(start);
const isParquet = (start: string) => /^PAR1(?:[\0-\x08\x0e-\x1f]|[^]*(?:PAR1$|\0[^]*\0))/.test(start);
/* eslint-enable no-control-regex */

/** Whether a file is something other than one text. */
export function isContainer(head: Buffer): boolean {
  const start = head.toString('latin1', 0, 4096);
  return isZip(start) || isParquet(start) || startsSection(start);
}

/** Finds out from its content what a file is. An archive gives its members, each of which is then opened in it. */
export async function openFile(whole: Content, opening: Opening, member?: Member): Promise<OpenFile | Member[]> {
  let content = member ? await contentOfMember(whole, member, opening) : whole;
  const sniffed = await sniff(content);
  const { compression, plain } = sniffed;
  const start = plain.bytes.toString('latin1', 0, 4096);
  if (!member && !compression && startsSection(start))
    return (await sectionsOf(content)).map((section) => ({ section }));
  if (!isZip(start) && !isParquet(start)) {
    const { packing, sample } = await detectPacking(content, opening.options, sniffed);
    const firstLine = member && 'section' in member ? member.section.firstLine : 1;
    const { layout, noted } = detectLayout(
      sample,
      opening.options,
      opening.recogniser(sample, opening.options),
      firstLine,
    );
    return { content, packing, layout, noted, sample };
  }

  if (compression) content = await opening.copy('plain', decompress(content, compression));
  else if (plain.whole) content = { ...content, ...contentIn(plain.bytes) };
  if ('cut' in content && content.cut)
    throw new SluiceError('The file is too large to look into while it is packed. Unpack it.');
  if (isParquet(start)) return openParquetFile(content);
  const entries = await zipEntries(content);
  if (entries.some(({ name }) => /^\[content_types\]\.xml$|^META-INF\/manifest\.xml$/i.test(name)))
    return openWorkbookFile(content, entries, opening);
  if (member || compression)
    throw new SluiceError('This is a zip file inside an archive. Unpack it once, and load that.');
  const files = inNameOrder(dataFiles(entries, ({ name }) => name.replace(/^(\.\/)+/, '')));
  if (files.length === 0)
    throw new SluiceError('The zip file holds no files, other than ones whose names start with _ or a dot.');
  return files.map((entry) => ({ entry }));
}

async function contentOfMember(whole: Content, member: Member, opening: Opening): Promise<Content> {
  if ('section' in member) return sliceOf(whole, member.section.start, member.section.size);
  return { ...(await opening.copy('entry', readZipEntry(whole, member.entry))), packedSize: member.entry.packedSize };
}

// The readers of these two formats are loaded only when they are needed, which saves every other job their start-up.

async function openParquetFile(content: Content): Promise<OpenFile> {
  const { openParquet, rowBytesOf } = await import('./parquet/footer');
  const { fields, rowGroups } = await openParquet(content);
  const leaves = fields.flatMap(({ type }) => type.leaves);
  const bytes = Math.ceil(sum(rowGroups.map((group) => group.rows * rowBytesOf(group, leaves))));
  return { content, packing: PLAIN, layout: { format: 'parquet', fields: fields.map(({ name }) => name), bytes } };
}

async function openWorkbookFile(file: Content, entries: ZipEntry[], opening: Opening): Promise<OpenFile> {
  const { openSheet } = await import('./workbook/sheet');
  const { fields, comment, trim, sheet, dialect, skipLines } = opening.options;
  const { name, text } = await openSheet(file, entries, sheet);
  const content = await opening.copy('sheet', text);
  const bytes = await content.read(0, Math.min(content.size, SAMPLE_BYTES));
  const sample = { bytes, whole: bytes.length === content.size && !content.cut };
  const options = { ...SHEET_SYNTAX, fields, trim, comment: comment && `"${comment}` };
  const layout = detectCsv(
    sample,
    afterLines(sample, { offset: 0, line: 1 }, skipLines),
    options,
    opening.recogniser(sample, options),
    dialect === undefined,
  );
  return { content, packing: { ...PLAIN, encoding: 'utf-8' }, layout: { ...layout, sheet: name }, sample };
}

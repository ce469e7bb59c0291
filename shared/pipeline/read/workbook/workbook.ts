import { posix } from 'node:path';
import { SluiceError } from '../../../base/errors';
import type { Content } from '../../../storage/content';
import { readZipEntry, type ZipEntry } from '../archive/zip';
import { type NumberKind, numberKind } from './cell-values';
import { SharedStrings } from './shared-strings';
import { decodeXml, readXml } from './xml';

const TYPES_PART = '[content_types].xml';

export interface Sheet {
  name: string;
  read(): AsyncIterable<Buffer>;
}

/** What a sheet's cells refer to. */
export interface Workbook {
  sheets: Sheet[];
  epoch1904: boolean;
  /** By a cell's style. */
  numberKinds: NumberKind[];
  readSharedStrings(): Promise<SharedStrings>;
}

export async function openWorkbook(file: Content, entries: ZipEntry[]): Promise<Workbook> {
  const parts = new Map(entries.map((entry) => [entry.name.toLowerCase(), entry]));
  function read(path: string): AsyncIterable<Buffer> {
    const entry = parts.get(path.toLowerCase());
    if (!entry) throw new Error(`it lacks ${path}`);
    return readZipEntry(file, entry);
  }
  async function linksOf(path: string) {
    const links: { id?: string; type: string; path: string }[] = [];
    await readXml(read(posix.join(posix.dirname(path), '_rels', `${posix.basename(path)}.rels`)), {
      open(name, attributes) {
        const { Id: id, Type = '', Target = '' } = attributes();
        const target = posix.resolve('/', posix.dirname(path), decodeXml(Target)).slice(1);
        if (name === 'Relationship') links.push({ id, type: posix.basename(Type), path: target });
      },
    });
    return links;
  }

  const main = parts.has(TYPES_PART) && (await linksOf('')).find(({ type }) => type === 'officeDocument')?.path;
  if (!main || !/workbook[^/]*\.xml$/i.test(main)) {
    const what = !main
      ? 'an OpenDocument file (.ods)'
      : main.endsWith('.bin')
        ? 'a binary workbook (.xlsb)'
        : 'an Office document but no workbook';
    throw new SluiceError(`This is ${what}, which Sluice cannot read. Save it as .xlsx or CSV, and load that.`);
  }
  const links = await linksOf(main);
  const pathOf = (wanted: string) =>
    links.find(({ type, path }) => type === wanted && parts.has(path.toLowerCase()))?.path;
  const [styles, strings] = [pathOf('styles'), pathOf('sharedStrings')];
  const workbook: Workbook = {
    sheets: [],
    epoch1904: false,
    numberKinds: styles ? await readNumberKinds(read(styles)) : [],
    readSharedStrings: () => SharedStrings.read(strings === undefined ? undefined : read(strings)),
  };
  await readXml(read(main), {
    open(name, attributes) {
      if (name === 'workbookPr') workbook.epoch1904 ||= /^(1|true)$/.test(attributes().date1904 ?? '');
      if (name !== 'sheet') return;
      const id = Object.entries(attributes()).find(([key]) => key.endsWith(':id'))?.[1];
      const link = links.find((each) => each.id === id);
      if (link) workbook.sheets.push({ name: decodeXml(attributes().name ?? ''), read: () => read(link.path) });
    },
  });
  return workbook;
}

async function readNumberKinds(pieces: AsyncIterable<Buffer>): Promise<NumberKind[]> {
  const codes = new Map<number, string>();
  const kinds: NumberKind[] = [];
  let list = '';
  await readXml(pieces, {
    open(name, attributes) {
      if (['numFmts', 'cellStyleXfs', 'cellXfs', 'dxfs'].includes(name)) list = name;
      const id = Number(attributes().numFmtId ?? 0);
      if (name === 'numFmt' && list === 'numFmts') codes.set(id, decodeXml(attributes().formatCode ?? ''));
      if (name === 'xf' && list === 'cellXfs') kinds.push(numberKind(id, codes.get(id)));
    },
  });
  return kinds;
}

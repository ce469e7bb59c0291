import type { Layout, Packing } from './layout';
import { repack } from './unpack';

const BYTE_ORDER_MARK = '\xef\xbb\xbf';

/** Frames rejected records so that they load as their file did. Text is given one byte to a character. */
export function rejectedFile(layout: Layout, packing: Packing, note: string) {
  const pack = (text: string) => repack(Buffer.from(text, 'latin1'), packing);
  const csv = layout.format === 'csv' ? layout : undefined;
  const lineBreak = /\r\n?$|\n$/.exec(csv?.header ?? '')?.[0] ?? '\n';
  const asLine = (text = '') => (text === '' || /[\r\n]$/.test(text) ? text : text + lineBreak);
  const mark = packing.byteOrderMark ? BYTE_ORDER_MARK : '';
  const array = layout.format === 'json';

  return {
    opening: pack(mark + (array ? '[' : [note, csv?.separatorLine, csv?.header].map(asLine).join(''))),
    /** `first` says that no records come before these. */
    records: (texts: string[], first: boolean) =>
      pack(texts.map((text, at) => (array ? `${first && at === 0 ? '' : ','}\n${text}` : asLine(text))).join('')),
    blankLine: pack(lineBreak),
    closing: pack(array ? '\n]\n' : ''),
  };
}

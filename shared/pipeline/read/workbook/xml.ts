import { Parser } from 'saxen';
import { LIMITS, MB } from '../../../base/limits';

/** Pieces are parsed in steps of this size, so that what one step gives is bounded. */
const STEP = 32 * 1024;
const ENTITIES: Record<string, string> = { amp: '&', lt: '<', gt: '>', quot: '"', apos: "'" };

export type Attributes = Partial<Record<string, string>>;

/** Elements are named without their prefixes, since writers choose their own. Attributes are not yet decoded. */
export interface XmlHandler {
  open(name: string, attributes: () => Attributes): void;
  close?(name: string): void;
  text?(text: string): void;
}

/** The parser's own decoder garbles characters past U+FFFF, and leaves line breaks as they were written. */
export function decodeXml(raw: string): string {
  if (!raw.includes('&') && !raw.includes('\r')) return raw;
  return raw
    .replace(/\r\n?/g, '\n')
    .replace(/&(?:#(\d+|x[\da-fA-F]+)|(amp|lt|gt|quot|apos));/g, (_, code: string | undefined, name: string) =>
      code ? String.fromCodePoint(Number(`0${code}`)) : ENTITIES[name]!,
    );
}

/** Parses a part as it streams by, and yields after each step so that the caller can pass on what it has gathered. */
export async function* parseXml(pieces: AsyncIterable<Buffer>, handler: XmlHandler): AsyncIterable<void> {
  const parser = new Parser();
  const local = (name: string) => name.slice(name.indexOf(':') + 1);
  let sinceTag = 0;
  parser.on('openTag', (name, attributes) => {
    sinceTag = 0;
    handler.open(local(name), () => attributes() || {});
  });
  parser.on('closeTag', (name) => handler.close?.(local(name)));
  parser.on('text', (text) => handler.text?.(decodeXml(text)));
  parser.on('cdata', (text) => handler.text?.(text));

  let decoder: InstanceType<typeof TextDecoder> | undefined;
  for await (const piece of pieces) {
    decoder ??= new TextDecoder({ 0xff: 'utf-16le', 0xfe: 'utf-16be' }[piece[0] ?? 0] ?? 'utf-8', { fatal: true });
    for (let at = 0; at < piece.length; at += STEP) {
      sinceTag += STEP;
      if (sinceTag > LIMITS.recordBytes) throw new Error(`a cell is over ${LIMITS.recordBytes / MB} MB`);
      parser.write(decoder.decode(piece.subarray(at, at + STEP), { stream: true }));
      yield;
    }
  }
  parser.end();
}

export async function readXml(pieces: AsyncIterable<Buffer>, handler: XmlHandler): Promise<void> {
  const steps = parseXml(pieces, handler)[Symbol.asyncIterator]();
  while (!(await steps.next()).done);
}

import { isIP } from 'node:net';
import ipaddr from 'ipaddr.js';
import { BadValue, type Codec, type Spelling } from './codec';
import { durationCodec } from './duration';
import { decimalCodec, fixedIntegerCodec, floatingCodec, varintCodec } from './numbers';
import { dateCodec, timeCodec, timestampCodec } from './temporal';

export const LOOKS_LIKE_NULL = /^(?:null|none|nil|n\/a|na|#n\/a|\\N)$/i;

const textCodec: Codec = (text, out) => {
  if (/\p{Surrogate}/u.test(text)) throw new BadValue('the text holds half of a surrogate pair, which is not Unicode');
  out.text(text);
};

const asciiCodec: Codec = (text, out) => {
  if (/\P{ASCII}/u.test(text)) throw new BadValue('an ascii column holds only ASCII characters; use a text column');
  out.text(text);
};

const TRUE = /^(?:true|t|yes|y|1|wahr|vrai|verdadero|vero)$/i;
const FALSE = /^(?:false|f|no|n|0|falsch|faux|falso)$/i;

const booleanCodec: Codec = (text, out) => {
  if (TRUE.test(text)) out.byte(1);
  else if (FALSE.test(text)) out.byte(0);
  else throw new BadValue('not a boolean; write true or false');
};

const UUID = /^[\da-f]{8}(-?)[\da-f]{4}\1[\da-f]{4}\1[\da-f]{4}\1[\da-f]{12}$/i;

const uuidCodec =
  (timeBased: boolean): Codec =>
  (text, out) => {
    const bare = text.startsWith('{') && text.endsWith('}') ? text.slice(1, -1) : text;
    if (!UUID.test(bare)) throw new BadValue('not a UUID; write 32 hex digits in groups of 8-4-4-4-12');
    const hex = bare.replaceAll('-', '');
    if (timeBased && hex[12] !== '1') throw new BadValue('a timeuuid must be a version 1 UUID; use a uuid column');
    out.text(hex, 'hex');
  };

const inetCodec: Codec = (text, out) => {
  if (!isIP(text) || text.includes('%')) throw new BadValue('not an IPv4 or IPv6 address');
  // The URL parser rewrites `::1.2.3.4` in hex, which ipaddr.js would take for `::ffff:1.2.3.4`.
  const address = text.includes(':') && text.includes('.') ? new URL(`x://[${text}]`).hostname.slice(1, -1) : text;
  // Like Cassandra, this stores an IPv4-mapped address as IPv4.
  for (const byte of ipaddr.process(address).toByteArray()) out.byte(byte);
};

const blobCodec =
  ({ dialect }: Spelling): Codec =>
  (text, out) => {
    if (/^(?:0x|\\x)[\da-f]*$/i.test(text)) {
      if (text.length % 2 === 1) throw new BadValue('a hex blob needs an even number of digits');
      return out.text(text.slice(2), 'hex');
    }
    const bytes = Buffer.from(text, 'base64');
    // Other dialects write hex, so there a look-alike is more likely a slip than base64.
    const doubtful = dialect !== 'dsbulk' && (LOOKS_LIKE_NULL.test(text) || /^0x\w{0,16}$/.test(text));
    if (doubtful || bytes.toString('base64') !== text)
      throw new BadValue('not a blob; write 0x and hex digits, or base64');
    if (dialect !== 'dsbulk' && /^(?:[\da-f]+|[\dA-F]+)$/.test(text) && !/^A+$/.test(text)) {
      throw new BadValue('this blob could be hex or base64; put 0x before hex, or set dialect to dsbulk for base64');
    }
    out.bytes(bytes);
  };

const CODECS = new Map<string, (spelling: Spelling) => Codec>([
  ['text', () => textCodec],
  ['ascii', () => asciiCodec],
  ['boolean', () => booleanCodec],
  ['tinyint', (spelling) => fixedIntegerCodec('tinyint', 1, spelling)],
  ['smallint', (spelling) => fixedIntegerCodec('smallint', 2, spelling)],
  ['int', (spelling) => fixedIntegerCodec('int', 4, spelling)],
  ['bigint', (spelling) => fixedIntegerCodec('bigint', 8, spelling)],
  ['counter', (spelling) => fixedIntegerCodec('bigint', 8, spelling)],
  ['varint', varintCodec],
  ['decimal', decimalCodec],
  ['float', (spelling) => floatingCodec('float', spelling)],
  ['double', (spelling) => floatingCodec('double', spelling)],
  ['date', dateCodec],
  ['time', () => timeCodec],
  ['timestamp', timestampCodec],
  ['duration', () => durationCodec],
  ['uuid', () => uuidCodec(false)],
  ['timeuuid', () => uuidCodec(true)],
  ['inet', () => inetCodec],
  ['blob', blobCodec],
]);

export const hasCodec = (name: string): boolean => CODECS.has(name);
export const isTextual = (name: string): boolean => name === 'text' || name === 'ascii';
export const isInteger = (name: string): boolean => name.endsWith('int') || name === 'counter';

export function scalarCodec(name: string, spelling: Spelling): Codec {
  const codec = CODECS.get(name)!(spelling);
  return isTextual(name) ? codec : (text, out) => codec(text.trim(), out);
}

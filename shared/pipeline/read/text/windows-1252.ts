import { isUtf8 } from 'node:buffer';
import iconv from 'iconv-lite';

export const decodeWindows1252 = (bytes: Buffer): string => iconv.decode(bytes, 'windows-1252');

/** For text that is read before the file's encoding is settled, such as its header. */
export const decodeEitherWay = (bytes: Buffer): string => (isUtf8(bytes) ? bytes.toString() : decodeWindows1252(bytes));

const SYMBOL = '[‚ƒ„†‡ˆ‰‹“”•˜™›¡¢£¤¥¦§¨©«¬¯±³µ¶¸¹¼½¾¿÷]';
const FOREIGN = new RegExp(
  [
    // A byte that Windows-1252 leaves unused.
    '\ufffd',
    // A word of Cyrillic, Greek, Hebrew, Arabic or East Asian characters.
    '[^\\x00-\\x7f\u00a0…–—«»“”„]{4}',
    '(?<![A-Za-zÀ-ÿ])[À-ÿ]{3}(?![A-Za-z])',
    // A letter of another Latin code page, showing as a symbol or a capital inside a word.
    `[A-Za-z]${SYMBOL}[a-z]`,
    '[a-z][À-ÖØ-ÞŠŽŒŸ](?![a-z])',
  ].join('|'),
);

/** Whether text read as Windows-1252 shows the signs of having been written in another code page. */
export const looksForeign = (text: string): boolean => FOREIGN.test(text);

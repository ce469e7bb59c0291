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

const PAIR = '[\\x81-\\x9f\\xe0-\\xef][\\x40-\\x7e\\x80-\\xfc]';
const RARE_PAIR = '[\\x81-\\x9f][\\x40-\\x7e\\x80-\\xfc]';
/** Shift JIS can put an ASCII letter in every second byte: kana, two characters in a row, or one that fills a cell. */
const SHIFT_JIS = new RegExp(
  `[\\x82\\x83][\\x40-\\xfc]|${RARE_PAIR}${PAIR}|(?:^|[,;\\t|"\\d])${RARE_PAIR}(?=$|[,;\\t|"\\d])`,
);

/** Whether a line that is not UTF-8 shows the signs of a code page other than Windows-1252. */
export const looksForeign = (bytes: Buffer): boolean =>
  FOREIGN.test(decodeWindows1252(bytes)) || SHIFT_JIS.test(bytes.toString('latin1'));

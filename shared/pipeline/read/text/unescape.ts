import type { Dialect } from './layout';

const CONTROLS: Record<string, string> = { n: '\n', r: '\r', t: '\t' };
const POSTGRES_CONTROLS: Record<string, string> = { ...CONTROLS, b: '\b', f: '\f', v: '\v' };
const MYSQL_CONTROLS: Record<string, string> = { ...CONTROLS, b: '\b', 0: '\0', Z: '\x1a' };

/** cqlsh writes backslashes and control characters as Python does. */
const unescapePython = (text: string) =>
  text.replace(/\\(x[\da-f]{2}|[nrt\\"])/g, (_, escape: string) =>
    escape.length > 1 ? String.fromCharCode(parseInt(escape.slice(1), 16)) : (CONTROLS[escape] ?? escape),
  );
const unescapeBackslashes = (text: string, quote: string) =>
  text.replace(/\\([^])/g, (escape, mark: string) => (mark === quote || mark === '\\' ? mark : escape));

/** Octal and hex escapes stand for bytes, of which a character may take several. */
const unescapePostgres = (text: string) =>
  text.replace(/(?:\\(?:[0-7]{1,3}|x[\da-fA-F]{1,2}))+|\\([^])/g, (bytes, mark?: string) => {
    if (mark !== undefined) return POSTGRES_CONTROLS[mark] ?? mark;
    const codes = bytes.split('\\').slice(1);
    return Buffer.from(
      codes.map((code) => (code[0] === 'x' ? parseInt(code.slice(1), 16) : parseInt(code, 8))),
    ).toString();
  });

export const UNESCAPE: Record<Dialect, (text: string, quote: string) => string> = {
  rfc4180: (text, quote) => text.replaceAll(quote + quote, () => quote),
  dsbulk: unescapeBackslashes,
  'cqlsh-legacy': unescapePython,
  // Under Python 3.10 and later, the CSV writer escapes the backslashes once more.
  cqlsh: (text, quote) => unescapePython(unescapeBackslashes(text, quote)),
  postgres: unescapePostgres,
  mysql: (text) => text.replace(/\\([^])/g, (_, mark: string) => MYSQL_CONTROLS[mark] ?? mark),
};

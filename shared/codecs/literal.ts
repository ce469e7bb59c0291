import { LIMITS } from '../base/limits';
import { BadValue } from './codec';

/** A parsed value whose scalars are still text, so that no number loses a digit before its type is known. */
export type Literal =
  | { kind: 'null' }
  | { kind: 'quoted' | 'bare'; text: string }
  | { kind: 'sequence'; items: Parts<Literal> }
  | { kind: 'entries'; entries: Parts<Entry> };

type Entry = [key: Literal, value: Literal];

export interface Parts<T> extends Iterable<T> {
  length: number;
}

/** A parsed value takes tens of times its text's memory. So a longer container is only checked, and parsed as it is read. */
const KEPT_CHARACTERS = 64 * 1024;

export const NULL: Literal = { kind: 'null' };
export const quotedLiteral = (text: string): Literal => ({ kind: 'quoted', text });
const JSON_SCALAR = /-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?|true|false|null|NaN|-?Infinity/y;
const BARE_VALUE = /[^,[\]{}()]*/y;
// A colon ends a key, unless it lies within a time of day.
const BARE_KEY = /(?:\d{4}-\d\d-\d\d[T ])?\d\d:\d\d:\d\d(?:\.\d+)?(?:Z|[+-]\d\d:?\d\d)?|[^:,[\]{}()]*/y;

/** Parses a CQL literal or JSON, or a mix of the two. */
export const parseLiteral = (text: string): Literal => new Parser(text, false).whole();

/** Parses JSON alone, with Python's NaN and Infinity. */
export const parseJson = (text: string): Literal => new Parser(text, true).whole();

class Parser {
  constructor(
    private readonly text: string,
    private readonly jsonOnly: boolean,
    private at = 0,
  ) {}

  whole(): Literal {
    const value = this.value(0, BARE_VALUE);
    if (this.peek() !== undefined) this.fail('the end');
    return value;
  }

  private value(depth: number, bare: RegExp): Literal {
    const first = this.peek() ?? '';
    if (first === '"') return this.doubleQuoted();
    if (first === "'" && !this.jsonOnly) return this.singleQuoted();
    if (first === '[' || first === '{' || (first === '(' && !this.jsonOnly)) return this.container(first, depth + 1);

    const pattern = this.jsonOnly ? JSON_SCALAR : bare;
    pattern.lastIndex = this.at;
    if (!pattern.test(this.text)) this.fail('a value');
    const text = this.text.slice(this.at, (this.at = pattern.lastIndex)).trimEnd();
    // cqlsh writes a null as None in a tuple and as a gap in a UDT.
    return text === '' || text === 'null' || text === 'NULL' || text === 'None' ? NULL : { kind: 'bare', text };
  }

  private container(opener: string, depth: number): Literal {
    if (depth > LIMITS.nesting) throw new BadValue(`values may nest at most ${LIMITS.nesting} deep`);
    const closer = opener === '[' ? ']' : opener === '{' ? '}' : ')';
    const start = ++this.at;
    const kept: (Literal | Entry)[] = [];
    let length = 0;
    let keyed: boolean | undefined = opener === '{' ? undefined : false;
    if (!this.take(closer)) {
      do {
        const part = this.part(opener, depth, keyed);
        keyed = Array.isArray(part);
        length++;
        if (this.at - start <= KEPT_CHARACTERS) kept.push(part);
      } while (this.take(','));
      if (!this.take(closer)) this.fail(`a comma or ${closer}`);
    }
    const parts =
      kept.length === length
        ? kept
        : { length, [Symbol.iterator]: () => new Parser(this.text, this.jsonOnly, start).parts(opener, depth, keyed) };
    return keyed === false
      ? { kind: 'sequence', items: parts as Parts<Literal> }
      : { kind: 'entries', entries: parts as Parts<Entry> };
  }

  private *parts(opener: string, depth: number, keyed: boolean | undefined): Iterator<Literal | Entry> {
    do yield this.part(opener, depth, keyed);
    while (this.take(','));
  }

  /** `keyed` is undefined for the first part between braces, which shows whether they hold a map or a set. */
  private part(opener: string, depth: number, keyed: boolean | undefined): Literal | Entry {
    const item = this.value(depth, opener === '{' ? BARE_KEY : BARE_VALUE);
    const mayBeKey = keyed !== false && (!this.jsonOnly || item.kind === 'quoted');
    if (mayBeKey && this.take(':')) return [item, this.value(depth, BARE_VALUE)];
    if (keyed || (opener === '{' && this.jsonOnly)) this.fail('a name and a colon');
    return item;
  }

  private doubleQuoted(): Literal {
    const { text, at: start } = this;
    let plain = true;
    for (this.at++; text[this.at] !== '"'; this.at++) {
      if (this.at >= text.length) this.fail('a closing quote');
      const code = text.charCodeAt(this.at);
      if (code === 0x5c) this.at++;
      if (code === 0x5c || code < 0x20) plain = false;
    }
    this.at++;
    if (plain) return { kind: 'quoted', text: text.slice(start + 1, this.at - 1) };
    try {
      return { kind: 'quoted', text: JSON.parse(text.slice(start, this.at)) as string };
    } catch {
      this.at = start;
      return this.fail('a string with valid JSON escapes');
    }
  }

  private singleQuoted(): Literal {
    const start = this.at;
    let pieces = 0;
    do {
      pieces++;
      const end = this.text.indexOf("'", this.at + 1);
      if (end < 0) this.fail('a closing quote');
      this.at = end + 1;
    } while (this.text[this.at] === "'");
    const text = this.text.slice(start + 1, this.at - 1);
    return { kind: 'quoted', text: pieces > 1 ? text.replaceAll("''", "'") : text };
  }

  private peek(): string | undefined {
    while (this.text.charCodeAt(this.at) <= 0x20) this.at++;
    return this.text[this.at];
  }

  private take(mark: string): boolean {
    const found = this.peek() === mark;
    if (found) this.at++;
    return found;
  }

  private fail(expected: string): never {
    const language = this.jsonOnly ? 'JSON' : 'CQL or JSON';
    throw new BadValue(`not valid ${language}: expected ${expected} at character ${this.at + 1}`);
  }
}

/** A scalar's own text, and anything else as JSON. */
export const literalText = (literal: Literal): string => ('text' in literal ? literal.text : toJsonText(literal));

export function toJsonText(literal: Literal): string {
  switch (literal.kind) {
    case 'null':
      return 'null';
    case 'bare':
      return literal.text;
    case 'quoted':
      return JSON.stringify(literal.text);
    case 'sequence':
      return `[${Array.from(literal.items, toJsonText).join(',')}]`;
    case 'entries':
      return `{${Array.from(literal.entries, (entry) => entry.map(toJsonText).join(':')).join(',')}}`;
  }
}

import { types } from 'node:util';
import { SluiceError } from '../base/errors';
import { LIMITS } from '../base/limits';

const BATCH_CHARACTERS = 64 * 1024;

/** A program's rows as JSON Lines, with a line for each, so that a reject's line is its row's number. */
export async function* jsonLinesOf(rows: Iterable<unknown> | AsyncIterable<unknown>): AsyncIterable<string> {
  let batch = '';
  for await (const row of rows) {
    batch += `${jsonOf(row, 0)}\n`;
    if (batch.length < BATCH_CHARACTERS) continue;
    yield batch;
    batch = '';
  }
  yield batch;
}

/** Unlike JSON.stringify, this keeps bigints, bytes, sets, maps, NaN and the infinities. */
function jsonOf(value: unknown, depth: number): string {
  if (depth > LIMITS.nesting)
    throw new SluiceError(`A row nests over ${LIMITS.nesting} deep, or holds itself. Flatten it.`);
  if (value === null || value === undefined) return 'null';
  if (typeof value === 'number' || typeof value === 'bigint') return Object.is(value, -0) ? '-0.0' : String(value);
  if (typeof value !== 'object') return JSON.stringify(value) ?? 'null';
  if (types.isUint8Array(value)) return `"0x${Buffer.from(value).toString('hex')}"`;
  if (types.isDate(value)) return JSON.stringify(value.toJSON() ?? 'Invalid Date');
  const inner = (part: unknown) => jsonOf(part, depth + 1);
  const { toJSON } = value as { toJSON?: () => unknown };
  if (typeof toJSON === 'function') return inner(toJSON.call(value));
  if (Symbol.iterator in value && !types.isMap(value))
    return `[${Array.from(value as Iterable<unknown>, inner).join()}]`;
  // Such as the driver's Long.
  const { toString } = value as { toString?: () => string };
  const text = typeof toString === 'function' && !types.isMap(value) ? toString.call(value) : '[object ';
  if (!text.startsWith('[object ')) return JSON.stringify(text);
  const nameOf = (key: unknown) => inner(key).replace(/^(?!")[^]*/, (json) => JSON.stringify(json));
  const entries = (types.isMap(value) ? [...value] : Object.entries(value)) as [unknown, unknown][];
  return `{${entries.flatMap(([key, part]) => (part === undefined ? [] : `${nameOf(key)}:${inner(part)}`)).join()}}`;
}

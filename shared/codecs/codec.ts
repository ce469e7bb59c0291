import type { Options } from '../base/options';
import type { ByteSink } from './byte-sink';
import type { ColumnConventions } from './conventions';

/** A value that cannot be stored as meant. The message is the reason that the user is given. */
export class BadValue extends Error {
  constructor(reason: string) {
    // A file can hold millions of these, and none needs a stack trace.
    const { stackTraceLimit } = Error;
    Error.stackTraceLimit = 0;
    super(reason);
    Error.stackTraceLimit = stackTraceLimit;
  }
}

/** Undefined if the value is bad. */
export function unlessBad<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch (error) {
    if (error instanceof BadValue) return undefined;
    throw error;
  }
}

/** Appends the CQL bytes of `text`, or throws a BadValue. */
export type Codec = (text: string, out: ByteSink) => void;

/** How one column's values are spelled. */
export interface Spelling extends Pick<
  Options,
  'dialect' | 'timestampFormat' | 'timeZone' | 'truncateTimestamps' | 'ignoreUnknown'
> {
  conventions: ColumnConventions;
  /** Numbers are written as in CQL and JSON, whatever the column's conventions. */
  plainNumbers?: boolean;
}

/** For a value that has no column around it to settle its convention. */
export const loneSpelling = (options: Options): Spelling => ({
  ...options,
  plainNumbers: true,
  conventions: {
    dateOrder: options.dateOrder,
    saw(sign) {
      if (sign === 'dmy-or-mdy' && !options.dateOrder)
        throw new BadValue('the day could be first or second; write it as 2024-12-31');
    },
  },
});

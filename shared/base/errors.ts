import { isNativeError } from 'node:util/types';

/** Whose fault it is, which decides the HTTP status and whether a job can be resumed. */
export type Fault = 'input' | 'forbidden' | 'not-found' | 'conflict' | 'source-changed' | 'setup';

/** A fault that waiting will not cure. Its message names the cause and the fix. One with a `cause` is also logged. */
export class SluiceError extends Error {
  constructor(
    message: string,
    readonly fault: Fault = 'input',
    options?: { cause: unknown },
  ) {
    super(message, options);
  }
}

/** Something that Sluice depends on is unavailable, in a way that is known to pass. */
export class Outage extends Error {
  readonly passing = true;
}

/** Only these errors are waited out. Any other fails its job at once. */
export const isPassing = (error: unknown): boolean => (error as Partial<Outage> | undefined)?.passing === true;

/** A time slice that an outage cut short. */
export class Interrupted extends Outage {
  constructor(
    message: string,
    readonly progressed: boolean,
  ) {
    super(message);
  }
}

/** What a time slice throws for the error that ended it. */
export const interruption = (error: Error, progressed: boolean): Error =>
  isPassing(error) ? new Interrupted(error.message, progressed) : error;

/** What a decoder's error means. Those of storage, which reach a decoder through its input, stay as they are. */
export function asDamage(what: string, error: unknown): unknown {
  if (error instanceof SluiceError || isPassing(error)) return error;
  return new SluiceError(`The ${what} is damaged or cut short (${shortened(messageOf(error), 100)}). Upload it again.`);
}

/** A field of the file that cannot be placed in the table. */
export class FieldError extends SluiceError {
  constructor(
    message: string,
    readonly field: string,
  ) {
    super(message);
  }
}

/** The driver's errors are not native, and Node's own may come from another realm. */
export const isError = (thrown: unknown): thrown is Error => thrown instanceof Error || isNativeError(thrown);

/** An error of the language itself, which only a mistake in the code can cause. */
export const isBug = (thrown: unknown): thrown is Error =>
  isError(thrown) && ['TypeError', 'RangeError', 'ReferenceError', 'SyntaxError', 'URIError'].includes(thrown.name);

export function messageOf(error: unknown): string {
  if (!isError(error)) return String(error);
  return error.message || (error as NodeJS.ErrnoException).code || error.name;
}

/**
 * The stack to log for a bug, or for a fault of the machine or the database; undefined for one in what the user gave.
 * A SluiceError's message can quote rows, so only its frames are given.
 */
export function stackToLog(error: unknown): string | undefined {
  if (!isError(error)) return String(error);
  if (!(error instanceof SluiceError)) return error.stack ?? error.message;
  if (error.cause === undefined) return undefined;
  const frames = (error.stack ?? '').replace(error.message, '').split('\n').slice(1);
  const { code = error.fault } = error.cause as { code?: string | number };
  return [`SluiceError (${code})`, ...frames].join('\n');
}

/** Users' text, shortened and quoted for a message. */
export function quoted(text: string): string {
  return JSON.stringify(shortened(text, 60));
}

export function shortened(text: string, length: number): string {
  return text.length > length ? `${text.slice(0, length)}…` : text;
}

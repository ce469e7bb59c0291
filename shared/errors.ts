import { isNativeError } from 'node:util/types';

/** Whose fault it is, which decides the HTTP status and whether a job can be resumed. */
export type Fault = 'input' | 'forbidden' | 'not-found' | 'conflict' | 'source-changed' | 'setup';

/** A fault that waiting will not cure. Its message names the cause and the mend. Any other error is retried. */
export class SluiceError extends Error {
  constructor(
    message: string,
    readonly fault: Fault = 'input',
  ) {
    super(message);
  }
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

export function messageOf(error: unknown): string {
  if (!isError(error)) return String(error);
  return error.message || (error as NodeJS.ErrnoException).code || error.name;
}

/** Users' text, shortened and quoted for a message. */
export function quoted(text: string): string {
  return JSON.stringify(shortened(text, 60));
}

export function shortened(text: string, length: number): string {
  return text.length > length ? `${text.slice(0, length)}…` : text;
}

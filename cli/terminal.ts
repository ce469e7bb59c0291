export const EXIT = { succeeded: 0, failed: 1, usage: 2, partial: 3 };

export class UsageError extends Error {}

/** Control characters in users' text could otherwise drive the terminal. */
export const printable = (text: string): string => text.replace(/[^\P{Cc}\n]/gu, '\ufffd');

export const say = (message: string): void => console.error(printable(message));

/** Aborts at Ctrl-C or when asked to end, so that the command can tidy up. A second Ctrl-C ends it at once. */
export function interruption(): AbortSignal {
  const controller = new AbortController();
  let firstAt = 0;
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) {
    process.on(signal, () => {
      // npm passes on the Ctrl-C that the terminal has already delivered.
      if (Date.now() - (firstAt ||= Date.now()) > 1000) process.exit(EXIT.failed);
      controller.abort(new Error('Interrupted.'));
    });
  }
  return controller.signal;
}

// One value can take seconds to convert, and nothing can pause that. So the service, which must go on answering and
// renewing its leases, converts in other threads. The command line has nothing else to do, and saves their start-up.

/** Runs the named function elsewhere, or declines to. */
type Delegate = (size: number, name: string, args: unknown[]) => Promise<unknown> | undefined;

let delegate: Delegate | undefined;

export function computeWith(given: Delegate): void {
  delegate = given;
}

/** Calls a pure function whose input has `size` bytes. */
export async function compute<A extends unknown[], R>(
  size: number,
  pure: (...args: A) => R | Promise<R>,
  ...args: A
): Promise<R> {
  return (delegate?.(size, pure.name, args) as Promise<R> | undefined) ?? pure(...args);
}

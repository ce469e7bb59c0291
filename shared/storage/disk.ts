import { SluiceError } from '../base/errors';

const CAUSES: Record<string, string> = {
  ENOSPC: 'the disk is full',
  EDQUOT: 'the disk quota is used up',
  EFBIG: 'the file would be larger than is allowed',
  EACCES: 'permission is denied',
  EPERM: 'permission is denied',
  EROFS: 'the disk is read-only',
  EMFILE: 'too many files are open',
};

/** Runs an action on a file, and words what the operating system refuses. */
export async function onDisk<T>(
  path: string,
  action: () => Promise<T>,
  fix = 'Put that right, or name another place.',
): Promise<T> {
  try {
    return await action();
  } catch (error) {
    const { code = '', syscall, message } = error as NodeJS.ErrnoException;
    if (!syscall) throw error;
    const cause = code in CAUSES ? `${CAUSES[code]} (${code})` : message;
    throw new SluiceError(`Cannot use ${path}: ${cause}. ${fix}`, 'setup', { cause: error });
  }
}

export async function unlessMissing<T>(action: Promise<T>): Promise<T | undefined> {
  try {
    return await action;
  } catch (error) {
    if (['ENOENT', 'ENOTDIR'].includes((error as NodeJS.ErrnoException).code ?? '')) return undefined;
    throw error;
  }
}

import { createHash, randomUUID } from 'node:crypto';
import { CONTAINERS } from '../../storage/containers';

export const jobIdOf = (...parts: string[]): string =>
  createHash('sha256').update(JSON.stringify(parts)).digest('hex').slice(0, 32);

export const dropJobId = (name: string, etag: string): string => jobIdOf(CONTAINERS.sources, name, etag);

export const newJobId = (): string => randomUUID().replaceAll('-', '');

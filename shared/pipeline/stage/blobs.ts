import { SluiceError } from '../../base/errors';
import type { Tuning } from '../../base/limits';
import { readDocument } from '../../storage/documents';
import type { Store } from '../../storage/store';

/** One check of the file. A second follows if the whole file overturns what its start suggested. */
export interface Pass extends JobRef {
  pass: number;
}

// A resumed job may check its file anew with other options, so what belongs to one check is named for it.
const passFolder = ({ id, run, pass }: Pass) => `${id}/${run}-${pass}`;

/** Where a job keeps its work in progress, under its id, and how that work is cut up. */
export interface Workspace {
  staging: Store;
  tuning: Tuning;
}

export const staged = {
  all: (id: string) => `${id}/`,
  body: (id: string) => `${id}/body`,
  inputs: (id: string) => `${id}/inputs.json`,
  survey: ({ id, run }: JobRef) => `${id}/${run}-survey.json`,
  filePage: ({ id, run }: JobRef, index: number) => `${id}/${run}-files-${index}.json`,
  unpacked: ({ id, run }: JobRef, name: string) => `${id}/${run}-${name}`,
  plan: (pass: Pass) => `${passFolder(pass)}/plan.json`,
  chunk: (pass: Pass, index: number, piece = 0) => `${passFolder(pass)}/chunk-${index}${piece ? `-${piece}` : ''}`,
  page: (pass: Pass, index: number) => `${passFolder(pass)}/page-${index}.json`,
  scans: (id: string) => `${id}/scans.json`,
  comparison: (id: string) => `${id}/comparison.json`,
  journal: (id: string, name: string) => `${id}/${name}.json`,
  journalPage: (id: string, name: string, index: number) => `${id}/${name}.page-${index}.json`,
  part: (id: string, name: string) => `${id}/part-${name}`,
  manifest: (id: string) => `${id}/manifest.json`,
  lanes: (id: string) => `${id}/lanes.json`,
  laneShare: (id: string, { run, round, writer }: ShareRef) => `${id}/lanes-${run}-${round}-${writer}.json`,
  refusals: (id: string, lane: number, writer: string, index: number) =>
    `${id}/refused-${lane}-${writer && `${writer}-`}${index}.json`,
};

export async function requireStaged<T>({ staging }: Workspace, name: string): Promise<T> {
  const document = await readDocument<T>(staging, name);
  if (!document) throw stagingLost();
  return document;
}

export function readStaged({ staging }: Workspace, blob: string, offset: number, length: number): Promise<Buffer> {
  return staging.readRange(blob, offset, length).catch((error: unknown) => {
    throw error instanceof SluiceError && error.fault === 'source-changed' ? stagingLost() : error;
  });
}

export const stagingLost = (): SluiceError =>
  new SluiceError("The job's staging blobs have been removed. Start it anew.");

export interface JobRef {
  id: string;
  run: number;
}

/** One writer's lanes, in one round of sharing them out. */
export interface ShareRef {
  run: number;
  round: number;
  writer: number;
}

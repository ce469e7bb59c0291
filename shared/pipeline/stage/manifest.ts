import { SluiceError } from '../../base/errors';
import type { Evidence } from '../../codecs/conventions';
import type { ScanPlan } from '../../jobs/plan/plan-tables';
import type { Job, JobRef } from '../../jobs/record/job';
import type { Services } from '../../jobs/record/services';
import type { Risks } from '../../rows/cosmos-risks';
import { readDocument } from '../../storage/documents';
import type { Source } from '../../storage/store';
import type { Reject } from '../convert/record';
import type { Reading } from '../convert/text/reading';
import type { Chunk, Text } from '../read/text/splitter';
import { needsUnpacking } from '../read/text/unpack';
import type { Target } from '../write/statements';

/** One check of the file. A second follows if the whole file overturns what its start suggested. */
export interface Pass extends JobRef {
  pass: number;
}

export interface Plan {
  reading: Reading;
  lanes: number;
}

/** A staging blob: a section for each lane, then its problems as JSON. */
export interface StoredChunk {
  blob: string;
  sections: number[];
  problems: number;
  problemsSize: number;
}

/** A chunk of a file, whose blob ends with its Findings as JSON. */
export interface StagedChunk extends Chunk, StoredChunk {
  findingsSize: number;
  read: number;
  skipped: number;
  /** These are absent where an earlier release staged it. */
  conditional?: number;
  risks?: Risks;
}

export interface Findings {
  estimatedUnits: number;
  evidence: Evidence;
  rejectEvidence: Evidence;
}

/** One wave of staged chunks. */
export interface Page extends Findings {
  chunks: StagedChunk[];
}

/** Rows that have been checked to their end. */
export interface Manifest {
  reading: Target;
  lanes: number;
  chunks: StoredChunk[];
  read: number;
  rejected: number;
  skipped: number;
  windowBytes: number;
  /** Different rows of a copy's source can have one key in its target. */
  narrowerKey?: boolean;
}

export interface FileManifest extends Manifest {
  reading: Reading & Target;
  pass: Pass;
  chunks: StagedChunk[];
  /** The first line of `rejected.csv`, if it needs one. */
  note: string;
}

export interface ScanSetup extends ScanPlan {
  lanes: number;
}

// A resumed job may check its file anew with other options, so what belongs to one check is named for it.
const passFolder = ({ id, run, pass }: Pass) => `${id}/${run}-${pass}`;

export const staged = {
  all: (id: string) => `${id}/`,
  body: (id: string) => `${id}/body`,
  text: ({ id, run }: JobRef) => `${id}/${run}-text`,
  plan: (pass: Pass) => `${passFolder(pass)}/plan.json`,
  chunk: (pass: Pass, index: number, piece = 0) => `${passFolder(pass)}/chunk-${index}${piece ? `-${piece}` : ''}`,
  page: (pass: Pass, index: number) => `${passFolder(pass)}/page-${index}.json`,
  scans: (id: string) => `${id}/scans.json`,
  journal: (id: string, name: string) => `${id}/${name}.json`,
  part: (id: string, name: string) => `${id}/part-${name}`,
  manifest: (id: string) => `${id}/manifest.json`,
  lanes: (id: string) => `${id}/lanes.json`,
  refusals: (id: string, lane: number, writer: string, index: number) =>
    `${id}/refused-${lane}-${writer && `${writer}-`}${index}.json`,
};

export async function requireStaged<T>({ staging }: Services, name: string): Promise<T> {
  const document = await readDocument<T>(staging, name);
  if (!document) throw stagingLost();
  return document;
}

function readStaged({ staging }: Services, blob: string, offset: number, length: number): Promise<Buffer> {
  return staging.readRange(blob, offset, length).catch((error: unknown) => {
    throw error instanceof SluiceError && error.fault === 'source-changed' ? stagingLost() : error;
  });
}

export const readSection = (services: Services, { blob, sections }: StoredChunk, lane: number): Promise<Buffer> =>
  readStaged(services, blob, sum(sections.slice(0, lane)), sections[lane]!);

export async function readProblems(
  services: Services,
  { blob, sections, problems, problemsSize }: StoredChunk,
): Promise<Reject[]> {
  return problems === 0
    ? []
    : (JSON.parse((await readStaged(services, blob, sum(sections), problemsSize)).toString()) as Reject[]);
}

export const stagingLost = (): SluiceError =>
  new SluiceError("The job's staging blobs have been removed. Start it anew.");

export const sum = (numbers: number[]): number => numbers.reduce((total, each) => total + each, 0);

export const fileOf = ({ sources, staging }: Services, { origin }: Job): Text =>
  textOf(origin?.staged ? staging : sources, origin!);

export function textOf(store: Source, { name, size, etag }: { name: string; size: number; etag?: string }): Text {
  return { size, read: (offset, length) => store.readRange(name, offset, length, etag) };
}

/** The text that chunks are ranges of: the file itself, or its unpacked copy. */
export async function chunkedText(services: Services, job: Job, pass: Pass, { packing }: Reading): Promise<Text> {
  if (!needsUnpacking(packing)) return fileOf(services, job);
  const name = staged.text(pass);
  const unpacked = await services.staging.stat(name);
  if (!unpacked) throw stagingLost();
  return textOf(services.staging, { name, size: unpacked.size });
}

import { SluiceError } from '../../base/errors';
import { type Content, contentOf, sliceOf } from '../../storage/content';
import { inParallel } from '../../storage/documents';
import type { ReadOnlyStore } from '../../storage/store';
import type { Reading } from '../convert/reading';
import type { FileSyntax } from '../read/open-file';
import type { Packing } from '../read/text/layout';
import { needsUnpacking } from '../read/text/unpack';
import { type Pass, requireStaged, staged, stagingLost, type Workspace } from '../stage/blobs';
import { type FileFormat, formatOf, type ReadyFile } from './file-format';

/** A job's files are listed in pages of this many, so that no task reads all of a long list. */
export const FILES_PER_PAGE = 64;

/** Bytes in storage: all of a blob, or `size` of them from `start` on. */
export interface Location {
  name: string;
  etag?: string;
  /** It lies in staging, not among the user's files. */
  staged?: boolean;
  start?: number;
  size: number;
}

export type FileSpace = Workspace & { sources: ReadOnlyStore };

export function contentAt({ staging, sources }: FileSpace, at: Location): Content {
  const blob = contentOf(at.staged ? staging : sources, at);
  return at.start === undefined ? blob : sliceOf(blob, at.start, at.size);
}

/** A file that has been looked into, and unpacked if need be. */
export interface PlannedFile extends FileSyntax {
  /** What messages call it. A request's body has no name. */
  name?: string;
  /** Its partition folders fill columns. */
  path?: string;
  /** Absent where an earlier release planned the job's one file. */
  at?: Location;
}

export interface FilePlan {
  /** That of the first file that is not empty, with the columns of all. */
  reading: Reading;
  lanes: number;
  count: number;
  /** The files after the last full page. */
  unpaged: PlannedFile[];
  windows1252Files: number[];
  /** The job reads more than one lone file, so its errors name theirs. */
  named?: boolean;
  /** The files' rejects cannot share one header. */
  differ?: boolean;
}

/** Reads a plan's files as they are asked for. */
export class PlannedFiles {
  private page: { index: number; files: Promise<PlannedFile[]> } | undefined;

  private constructor(
    private readonly space: FileSpace,
    private readonly pass: Pass,
    private readonly origin: Location,
    readonly plan: FilePlan,
  ) {}

  static async open(space: FileSpace, pass: Pass, origin: Location): Promise<PlannedFiles> {
    return new PlannedFiles(space, pass, origin, await requireStaged<FilePlan>(space, staged.plan(pass)));
  }

  async at(file: number): Promise<PlannedFile> {
    const index = Math.floor(file / FILES_PER_PAGE);
    if (this.page?.index !== index) this.page = { index, files: this.readPage(index) };
    return (await this.page.files)[file % FILES_PER_PAGE]!;
  }

  async all(): Promise<PlannedFile[]> {
    const pages = Array.from({ length: Math.ceil(this.plan.count / FILES_PER_PAGE) }, (_, index) => index);
    return (await inParallel(pages, (index) => this.readPage(index))).flat();
  }

  async ready(file: number): Promise<ReadyFile & { name?: string; format: FileFormat }> {
    const { reading, windows1252Files } = this.plan;
    const { name, path, packing, layout, at } = await this.at(file);
    const decisions = { ...reading.decisions, windows1252: windows1252Files.includes(file) };
    return {
      name,
      format: await formatOf(layout),
      content: contentAt(this.space, at ?? (await this.earlierLocation(packing))),
      reading: { ...reading, path, packing, layout, decisions },
    };
  }

  private async readPage(index: number): Promise<PlannedFile[]> {
    if ((index + 1) * FILES_PER_PAGE > this.plan.count) return this.plan.unpaged;
    return (await requireStaged<{ files: PlannedFile[] }>(this.space, staged.filePage(this.pass, index))).files;
  }

  private async earlierLocation(packing: Packing): Promise<Location> {
    if (!needsUnpacking(packing)) return this.origin;
    const unpacked = await this.space.staging.stat(staged.unpacked(this.pass, 'text'));
    if (!unpacked) throw stagingLost();
    return { name: unpacked.name, size: unpacked.size, staged: true };
  }
}

/** Puts a file's name before what is wrong with it. */
export function inFile(name: string | undefined, error: unknown): unknown {
  if (name !== undefined && error instanceof SluiceError && error.fault === 'input')
    error.message = `${name}: ${error.message}`;
  return error;
}

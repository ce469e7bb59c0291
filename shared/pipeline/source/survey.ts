import { createHash } from 'node:crypto';
import { quoted, SluiceError } from '../../base/errors';
import { type Column, isKey } from '../../cassandra/schema';
import type { Convention } from '../../codecs/conventions';
import { writeDocument } from '../../storage/documents';
import { nameRecogniser } from '../convert/mapping';
import { folderOf, partitionValues } from '../read/archive/paths';
import { type Member, openFile } from '../read/open-file';
import { inParts, needsUnpacking, unpack } from '../read/text/unpack';
import { type JobRef, staged } from '../stage/blobs';
import { lanesFor } from '../stage/lane-sizes';
import { withoutTotals } from './closing-row';
import {
  contentAt,
  type FilePlan,
  FILES_PER_PAGE,
  type FileSpace,
  inFile,
  type Location,
  type PlannedFile,
} from './file-plan';
import { type Destination, readingOf, withColumns, withGuess } from './plan-reading';

/** So many files are looked into at once. */
const BATCH = 8;

/** A file that a job is to read. */
export interface InputFile {
  name?: string;
  path?: string;
  at: Location;
  /** Its place within `at`, if that is an archive. */
  member?: Member;
  /** How far each of its copies in staging has come: some parts, or its whole size. */
  copies?: Record<string, { parts: number; size?: number }>;
}

export interface SurveyState {
  queue: InputFile[];
  count: number;
  unpaged: PlannedFile[];
  named: boolean;
  /** Of the files that are not empty: the first, the names of their columns, and how their rejects would be framed. */
  first?: Looked['file'] & { index: number };
  columns: string[];
  framings: string[];
  noted: [string, Convention][];
  bytes: number;
}

class SliceOver extends Error {}

/** Looks into each of a job's files, unpacks those that cannot be read by range, and stores the job's plan. */
export class Survey {
  private readonly startedAt = Date.now();
  /** A decoder cannot be saved half way, so a time slice first decodes again what is stored already. */
  private catchingUpMs = 0;

  /** `isWanted` says whether the job should go on. */
  constructor(
    private readonly space: FileSpace,
    private readonly job: JobRef,
    private readonly to: Destination,
    private readonly isWanted: () => Promise<boolean>,
  ) {}

  static begin(inputs: InputFile[], named: boolean): SurveyState {
    return { queue: inputs, count: 0, unpaged: [], named, columns: [], framings: [], noted: [], bytes: 0 };
  }

  /** Goes on for a time slice. Gives the plan, or else stores where to go on. */
  async run(state: SurveyState): Promise<FilePlan | undefined> {
    while (state.queue.length > 0) {
      const batch = state.queue.splice(0, BATCH);
      const looks = await Promise.allSettled(batch.map((input) => this.lookInto(input)));
      // Files are added in their order, so whatever follows an archive or an unfinished file goes back in the queue.
      const again: InputFile[] = [];
      for (const [at, look] of looks.entries()) {
        const input = batch[at]!;
        if (look.status === 'rejected' && !(look.reason instanceof SliceOver)) throw inFile(input.name, look.reason);
        if (look.status === 'fulfilled' && Array.isArray(look.value)) {
          state.named = true;
          for (const member of look.value) again.push(member);
        } else if (look.status === 'rejected' || again.length > 0) again.push(input);
        else await this.add(state, look.value as Looked);
      }
      if (again.length > 0) state.queue = again.concat(state.queue);
      if (state.queue.length > 0 && (looks.some(({ status }) => status === 'rejected') || (await this.isOver())))
        return void (await writeDocument(this.space.staging, staged.survey(this.job), state));
    }
    return this.finish(state);
  }

  private async lookInto(input: InputFile): Promise<Looked | InputFile[]> {
    const { table, options } = this.to;
    const { name, path, member } = input;
    let { at } = input;
    if (member && 'section' in member)
      at = { ...at, start: (at.start ?? 0) + member.section.start, size: member.section.size };
    const copy = async (what: string, pieces: AsyncIterable<Buffer>) => {
      at = await this.copy(input, what, pieces);
      return contentAt(this.space, at);
    };
    const recogniser = () => nameRecogniser(table, options);
    const file = await openFile(contentAt(this.space, input.at), { options, recogniser, copy }, member);
    if (Array.isArray(file)) return file.map((each) => ({ ...namesOf(input, each), at: input.at, member: each }));

    const reading = await readingOf(this.to, file, path);
    const { packing, noted, columns } = reading;
    const text = needsUnpacking(packing) ? await copy('text', unpack(file.content, packing)) : file.content;
    const layout = file.sample?.whole ? reading.layout : await withoutTotals(text, reading);
    return { file: { name, path, at, packing, layout, noted }, columns };
  }

  private async copy(input: InputFile, what: string, pieces: AsyncIterable<Buffer>): Promise<Location> {
    const { staging, tuning } = this.space;
    const hash = createHash('sha256')
      .update(JSON.stringify([input.at, input.member]))
      .digest('hex');
    const name = staged.unpacked(this.job, `${what}-${hash.slice(0, 24)}`);
    const stored = ((input.copies ??= {})[what] ??= { parts: 0 });
    if (stored.size !== undefined) return { name, size: stored.size, staged: true };

    const [begunAt, earlierParts] = [Date.now(), stored.parts];
    let [parts, size] = [0, 0];
    let only: Buffer | undefined = Buffer.alloc(0);
    for await (const part of inParts(pieces, tuning.chunkBytes)) {
      size += part.length;
      // Most files make one short part, which takes one request to store instead of two.
      only = parts === 0 && part.length < tuning.chunkBytes ? part : undefined;
      if (++parts <= earlierParts) this.catchingUpMs = Math.max(this.catchingUpMs, Date.now() - begunAt);
      if (parts <= earlierParts || only) continue;
      await staging.writePart(name, parts - 1, part);
      stored.parts = parts;
      if (await this.isOver()) throw new SliceOver();
    }
    await (only ? staging.write(name, only) : staging.joinParts(name, parts));
    stored.size = size;
    return { name, size, staged: true };
  }

  /** A slice works for at least as long as it took to catch up, so that all of them together take linear time. */
  private async isOver(): Promise<boolean> {
    const { catchingUpMs } = this;
    const workedMs = Date.now() - this.startedAt - catchingUpMs;
    return workedMs > Math.max(this.space.tuning.sliceMs, catchingUpMs) || !(await this.isWanted());
  }

  private async add(state: SurveyState, { file, columns }: Looked): Promise<void> {
    const { layout, at } = file;
    state.unpaged.push(file);
    if (++state.count % FILES_PER_PAGE === 0) {
      const page = staged.filePage(this.job, state.count / FILES_PER_PAGE - 1);
      await writeDocument(this.space.staging, page, { files: state.unpaged.splice(0) });
    }
    const isEmpty = 'fields' in layout ? layout.fields.length === 0 : at.size === 0;
    // An empty file stands for the others only until one comes that is not.
    if (state.bytes === 0) state.first = { ...file, index: state.count - 1 };
    if (isEmpty) return;

    state.bytes += 1 + (layout.format === 'parquet' ? layout.bytes : at.size);
    state.columns = [...new Set([...state.columns, ...columns.map(({ name }) => name)])];
    state.framings = [...new Set([...state.framings, framingOf(file)])].slice(0, 2);
    for (const [column, convention] of file.noted ?? []) {
      const earlier = state.noted.find(([name]) => name === column)?.[1];
      if (!earlier) state.noted.push([column, convention]);
      else if (JSON.stringify(earlier) !== JSON.stringify(convention))
        throw inFile(
          file.name,
          new SluiceError(
            `Its first line reads ${quoted(column)} otherwise than an earlier file's does. Load them apart.`,
          ),
        );
    }
  }

  private async finish(state: SurveyState): Promise<FilePlan> {
    const { staging, tuning } = this.space;
    const { count, unpaged, named, noted, framings, bytes } = state;
    const { at, name, index, ...first } = state.first ?? NO_FILE;
    const { table, options } = this.to;
    // A mirror clears the static cells of a partition that has gone, whether or not the files have such fields.
    const columns = table.columns.filter(
      (column) => isKey(column) || state.columns.includes(column.name) || (options.mirror && column.role === 'static'),
    );
    const reading = await withGuess({
      content: contentAt(this.space, at),
      reading: withColumns({ ...this.to, ...first, noted }, columns),
    }).catch((error: unknown) => {
      throw inFile(name, error);
    });
    const plan = {
      reading,
      lanes: lanesFor(bytes, tuning),
      count,
      unpaged,
      windows1252Files: reading.decisions.windows1252 ? [index] : [],
      named,
      differ: framings.length > 1 || framings[0] === PARTITIONED,
    };
    await writeDocument(staging, staged.plan({ ...this.job, pass: 1 }), plan);
    return plan;
  }
}

/** Stands for the first file of a folder in which nothing is new. */
const NO_FILE: NonNullable<SurveyState['first']> = {
  index: 0,
  at: { name: '', size: 0 },
  packing: { byteOrderMark: false },
  layout: { format: 'jsonl', array: false, offset: 0, line: 1 },
};

interface Looked {
  file: PlannedFile & { at: Location };
  columns: Column[];
}

/** A section is corrected where it stands, so it goes by the name of its file. */
export function namesOf({ name, path = '' }: Pick<InputFile, 'name' | 'path'>, member: Member) {
  if ('section' in member) return { name, path: folderOf(path).replace(/^(?!.*=).*/s, '') + member.section.path };
  const inner = member.entry.name;
  return { name: name === undefined ? inner : `${name}/${inner}`, path: folderOf(path) + inner };
}

const PARTITIONED = 'partitioned';

/** The same for two files if one header can stand above the rejects of both. */
function framingOf({ packing, layout, path }: PlannedFile): string {
  if (partitionValues(path).size > 0) return PARTITIONED;
  if (layout.format !== 'csv') return JSON.stringify([layout.format === 'json', packing.encoding]);
  return JSON.stringify([
    layout.fields,
    layout.delimiter,
    layout.dialect,
    layout.trim,
    layout.quote,
    layout.sheet === undefined,
    packing.encoding,
  ]);
}

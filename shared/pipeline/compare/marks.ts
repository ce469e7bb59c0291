import { skipCells } from '../../cassandra/driver/raw-cells';
import { belongsTo, type Column } from '../../cassandra/schema';
import { ByteSink } from '../../codecs/byte-sink';
import { RowWindow } from '../../rows/row-window';
import { ABSENT_CELL, ROW } from '../../rows/staged-row';
import type { Workspace } from '../stage/blobs';
import { type ChunkContent, type Manifest, readSection, type StoredChunk } from '../stage/chunks';
import { Journal } from '../stage/journal';
import { Part } from './entries';

// A comparison rewrites no staged row. It gives each a mark, which says what of it the writer is to send.

/** What a bucket finds out about a staged row, beside the parts of it that must be written. */
export const enum Mark {
  /** The table lacks its key. */
  Added = 4,
  /** A later line has the same key. */
  Earlier = 8,
  /** It is no line: it holds the static cells of the row that follows it. */
  Uncounted = 16,
  Rejected = 32,
}

/** Where a staged row lies. */
export interface RowPlace {
  section: number;
  row: number;
}

const PLACED_MARK_BYTES = 9;

/** Collects one bucket's marks, with a section for each lane. */
export class BucketMarks {
  private readonly sinks: ByteSink[];

  constructor(lanes: number) {
    this.sinks = Array.from({ length: lanes }, () => new ByteSink());
  }

  add({ section, row }: RowPlace, found: number): void {
    const sink = this.sinks[section % this.sinks.length]!;
    sink.int(Math.floor(section / this.sinks.length));
    sink.int(row);
    sink.byte(found);
  }

  sections(): Buffer[] {
    return this.sinks.map((sink) => sink.view());
  }
}

/** Joins what all the buckets found for one lane, with a section for each chunk. */
async function joinMarks(ofBuckets: AsyncIterable<Buffer>, chunks: number): Promise<Buffer[]> {
  const sinks = Array.from({ length: chunks }, () => new ByteSink());
  for await (const bytes of ofBuckets) {
    for (let at = 0; at < bytes.length; at += PLACED_MARK_BYTES) {
      const [sink, row] = [sinks[bytes.readInt32BE(at)]!, bytes.readInt32BE(at + 4)];
      while (sink.length <= row) sink.byte(0);
      sink.buffer[row]! |= bytes[at + 8]!;
    }
  }
  return sinks.map((sink) => sink.view());
}

/** Counts what was found for one lane, and turns it into the parts that are to be written. */
export function marksFrom(sections: Buffer[], onlyChanges: boolean): ChunkContent {
  const counts = { added: 0, changed: 0, unchanged: 0, superseded: 0, rejectedKeys: 0 };
  for (const marks of sections) {
    for (let row = 0; row < marks.length; row++) {
      const found = marks[row]!;
      const differs = found & Part.Both;
      if (found & Mark.Rejected) counts.rejectedKeys++;
      else if (found & Mark.Uncounted) {
        // So that a change of static cells alone is counted.
        if (differs && !(marks[row + 1]! & Mark.Earlier)) marks[row + 1]! |= Part.Row;
      } else if (found & Mark.Earlier) counts.superseded += Number(!differs);
      else counts[!differs ? 'unchanged' : found & Mark.Added ? 'added' : 'changed']++;
      marks[row] = onlyChanges || found & Mark.Rejected ? differs : Part.Both;
    }
  }
  return { sections, problems: [], counts };
}

/** Undefined if all of the section is to be written. */
export async function readMarks(
  workspace: Workspace,
  marks: Manifest['marks'],
  chunk: number,
  lane: number,
): Promise<Buffer | undefined> {
  return marks?.[lane]?.sections[chunk] ? readSection(workspace, marks[lane], chunk) : undefined;
}

/** The parts of a section's rows that are marked. */
export function markedRows(section: Buffer, marks: Buffer, columns: Column[]): Buffer {
  const out = new ByteSink();
  new RowWindow(section, columns).offsets.forEach((offset, row) => {
    const parts: Part = marks[row]!;
    if (!parts) return;
    const start = out.length;
    out.bytes(section, offset, offset + ROW.cells);
    let at = offset + ROW.cells;
    for (const column of columns) {
      const end = skipCells(section, at, 1);
      if (parts === Part.Both || belongsTo(column, parts === Part.Statics)) out.bytes(section, at, end);
      else out.int(ABSENT_CELL);
      at = end;
    }
    out.closeLength(start);
  });
  return out.view();
}

/** Enters each lane's marks in a journal, from a section of each bucket's chunk. False if the time slice ends first. */
export async function markLanes(
  workspace: Workspace,
  id: string,
  { lanes, chunks }: { lanes: number; chunks: number },
  found: { parts: StoredChunk[]; firstSection: number },
  contentOf: (sections: Buffer[]) => ChunkContent,
  isOver: () => Promise<boolean>,
): Promise<boolean> {
  const journal = await Journal.open(workspace, id, 'marks');
  async function* marksIn(section: number): AsyncIterable<Buffer> {
    for (const part of found.parts) if (part.sections[section]) yield readSection(workspace, part, section);
  }
  for (let lane = journal.length; lane < lanes; lane++) {
    const content = contentOf(await joinMarks(marksIn(found.firstSection + lane), chunks));
    if (!(await journal.commit(content, { progress: (lane + 1) / lanes })) || (await isOver())) break;
  }
  return journal.state.progress === 1;
}

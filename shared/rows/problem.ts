import { z } from 'zod';
import { shortened } from '../base/errors';
import { count, objectOf } from '../base/parse-input';
import { type Column, isKey } from '../cassandra/schema';
import { type Json, toJson } from '../codecs/to-json';
import type { SparseCells } from './staged-row';

/** An entry of `errors.jsonl`. */
export const problemSchema = z.object({
  file: z.string().optional().describe('where a job reads a folder, an archive or several files'),
  line: count.describe('the row, in Parquet and workbooks; 0 for a row of a table, which key names instead'),
  record: count.optional().describe('in a JSON array, where many records may share a line: its place, from 1'),
  key: objectOf<Record<string, Json>>().optional(),
  difference: z.enum(['missing', 'extra', 'differing']).optional(),
  column: z.string().nullable(),
  value: z.string().nullable(),
  reason: z.string(),
});
export type Problem = z.infer<typeof problemSchema>;

export function problemAt(line: number, reason: string, column: string | null = null): Problem {
  return { line, column, value: null, reason };
}

export function problemOf({ file, line, record, key, difference, column, value, reason }: Problem): Problem {
  return { file, line, record, key, difference, column, value, reason };
}

/** The cells that are there, by their columns' names. */
export function valuesOf(
  columns: Column[],
  cells: SparseCells,
  wanted: (column: Column) => boolean = () => true,
): Record<string, Json> {
  const parts = columns.flatMap((column, slot) =>
    wanted(column) && cells[slot] !== undefined ? [[column.name, toJson(column.type, cells[slot])] as const] : [],
  );
  return Object.fromEntries(parts);
}

export const keyOf = (columns: Column[], cells: SparseCells): Record<string, Json> => valuesOf(columns, cells, isKey);

export interface Reject extends Problem {
  /** The record's bytes, one to a character. Absent if it is too long to keep, or the file has gone. */
  text?: string;
  /** Its file's place in the job. */
  fileIndex?: number;
}

/** A sentence that shows one problem. */
export function describeProblem({ file, line, key, difference, column, reason }: Problem): string {
  const place = key
    ? `Row ${shortened(JSON.stringify(key), 200)}`
    : `Line ${line}${file === undefined ? '' : ` of ${file}`}`;
  return `${place}${column === null || difference ? '' : `, column ${column}`}: ${reason.replace(/\.$/, '')}.`;
}

const SAMPLES = 5;
const MOST_GROUPS = 50;

export interface ProblemGroup {
  column: string | null;
  /** As its first line has it. */
  reason: string;
  count: number;
  samples: Problem[];
}

/** The largest groups, largest first. Reasons that differ only in a number, such as a position, are one. */
export function groupProblems(problems: Problem[]): ProblemGroup[] {
  const groups = new Map<string, ProblemGroup>();
  for (const problem of problems) {
    const { column, reason } = problem;
    const name = JSON.stringify([column, reason.replace(/\d+/g, '#')]);
    const group = groups.get(name) ?? { column, reason, count: 0, samples: [] };
    groups.set(name, group);
    if (group.count++ < SAMPLES) group.samples.push(problem);
  }
  return [...groups.values()].sort((a, b) => b.count - a.count).slice(0, MOST_GROUPS);
}

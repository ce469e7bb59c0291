import { z } from 'zod';
import { shortened } from '../base/errors';
import { count, objectOf } from '../base/parse-input';
import type { Column } from '../cassandra/schema';
import type { Json } from '../codecs/to-json';
import { valuesOf } from './problem';
import type { SparseCells } from './staged-row';

export const SAMPLES_PER_CHANGE = 5;
/** Samples go on the job's record, which is read and written often. */
const SHOWN = { columns: 20, characters: 200 };

export const changesSchema = z.object({ added: count, changed: count, removed: count, unchanged: count });

const values = objectOf<Record<string, Json>>();
const sample = z.object({
  change: z.enum(['added', 'changed', 'removed']),
  key: values,
  old: values.optional(),
  new: values.optional().describe('of a changed row, only the cells that differ: none, if it is written for its TTL'),
});

export const comparisonSchema = z.object({
  method: z.enum(['scan', 'partitions', 'keys', 'none']).describe('how the table was read'),
  requestUnits: z.number().describe('spent on reading the table'),
  savedRequestUnits: z.number().describe('what the unchanged rows are estimated to cost, less that'),
  samples: z.array(sample),
});

export type ChangeSample = z.infer<typeof sample>;
export type Change = ChangeSample['change'];
export type ReadMethod = z.infer<typeof comparisonSchema>['method'];

/** A long value is given as the start of its text. */
export function briefValuesOf(
  columns: Column[],
  cells: SparseCells,
  wanted: (column: Column) => boolean,
): Record<string, Json> {
  const brief = (value: Json) => {
    const text = typeof value === 'string' ? value : JSON.stringify(value);
    return text.length > SHOWN.characters ? shortened(text, SHOWN.characters) : value;
  };
  const entries = Object.entries(valuesOf(columns, cells, wanted)).slice(0, SHOWN.columns);
  return Object.fromEntries(entries.map(([name, value]) => [name, brief(value)]));
}

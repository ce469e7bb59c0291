import { z } from 'zod';
import { count } from '../../shared/base/parse-input';
import { jobSchema } from '../../shared/jobs/record/job';
import { problemSchema } from '../../shared/rows/problem';
import { rowsSchema } from '../../shared/rows/tally';

// What the API answers with. Each schema names what a caller can rely on, and allows more.

const lineProblems = z.array(problemSchema);

export const problemGroups = z.array(
  z.object({ column: z.string().nullable(), reason: z.string(), count, samples: lineProblems }),
);

export const jobAnswer = jobSchema.omit({ order: true, origin: true }).loose();

export const writeAnswer = z.looseObject({
  rows: rowsSchema,
  requestUnits: z.number(),
  throttled: count,
  warnings: z.array(z.string()),
  errors: lineProblems,
});

export const problemAnswer = z.looseObject({
  type: z.string(),
  title: z.string(),
  status: z.int(),
  detail: z.string(),
  errors: lineProblems.optional(),
  rows: rowsSchema.optional(),
  pendingLines: z.array(count).optional(),
});

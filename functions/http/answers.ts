import type { HttpResponseInit } from '@azure/functions';
import { z } from 'zod';
import { type Job, JOB_STATES } from '../../shared/jobs/record/job';

// What the API answers with. Each schema names what a caller can rely on, and allows more.

const count = z.int().min(0);

const rowCounts = z.object({
  read: count,
  written: count,
  deleted: count,
  superseded: count,
  skipped: count,
  rejected: count,
  pending: count.optional(),
});

const lineProblems = z.array(
  z.object({
    line: count,
    record: count.optional(),
    column: z.string().nullable(),
    value: z.string().nullable(),
    reason: z.string(),
  }),
);

export const problemGroups = z.array(
  z.object({ column: z.string().nullable(), reason: z.string(), count, samples: lineProblems }),
);

export const jobAnswer = z.looseObject({
  id: z.string(),
  kind: z.string(),
  state: z.enum(JOB_STATES),
  keyspace: z.string(),
  table: z.string(),
  source: z.string(),
  rows: rowCounts,
  requestUnits: z.number(),
  throttled: count,
  progress: z.number().min(0).max(1),
  detected: z.looseObject({}),
  warnings: z.array(z.string()),
  error: z.string().nullable(),
  createdAt: z.string(),
  timeline: z
    .array(z.array(z.number()).length(4))
    .optional()
    .describe('epoch milliseconds, and the rows, RU and throttles so far'),
});

export const writeAnswer = z.looseObject({
  rows: rowCounts,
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
  rows: rowCounts.optional(),
  pendingLines: z.array(count).optional(),
});

export const accepted = (job: Job): HttpResponseInit => ({
  status: 202,
  headers: { location: `/api/jobs/${job.id}` },
  jsonBody: job,
});

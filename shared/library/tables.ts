import { z } from 'zod';
import { optionsSchema, readingOptions } from '../base/options';
import { names, parseInput } from '../base/parse-input';
import { readTable } from '../cassandra/schema';
import type { Json } from '../codecs/to-json';
import { inferTable, type Proposal } from '../immediate/infer-table';
import { pagesOf } from '../immediate/read-rows';
import { asObjects } from '../immediate/render-page';
import { filesToSample } from '../jobs/intake/local-files';
import { aggregateOptions } from '../jobs/record/job-request';
import { defineTable, type Definition, definitionSchema } from '../tables/definition';
import { wherePairs } from '../tables/filters';
import { place, type Place } from '../tables/place';
import { type Connecting, openFor, withConnection } from './connection';
import { connectingArguments, inputArguments, type LoadInput, withInput } from './jobs';

const readArguments = z.strictObject({
  ...connectingArguments,
  from: place,
  select: names.optional(),
  where: aggregateOptions.shape.where,
  limit: z.int().min(1).optional(),
  allowFiltering: z.boolean().optional(),
  consistency: optionsSchema.shape.consistency,
});

export type ReadQuery = Omit<z.infer<typeof readArguments>, keyof Connecting>;

/** A table's rows, spelled as the HTTP API spells them. Unlike a job, this throws if it fails. */
export async function* read(given: ReadQuery & Connecting): AsyncIterable<Record<string, Json>> {
  const { from, where, limit, select, allowFiltering, consistency } = parseInput(readArguments, given, 'the arguments');
  const { database: all, isOwn } = openFor(given);
  try {
    const database = all.named(from.connection);
    const table = await readTable(database, from.keyspace, from.table);
    const query = { select, allowFiltering, consistency, where: wherePairs(where) };
    for await (const page of pagesOf(database, table, query, limit)) yield* asObjects(page);
  } finally {
    if (isOwn) await all.abandon();
  }
}

/** Proposes a table for some input. It needs no database. */
export async function infer(given: LoadInput & { options?: z.infer<typeof readingOptions> }): Promise<Proposal> {
  const { options } = parseInput(
    z.strictObject({ ...inputArguments, options: readingOptions.optional() }),
    given,
    'the arguments',
  );
  return withInput(given, undefined, async (files) => inferTable(await filesToSample(files), options ?? {}));
}

/** Creates a table and its keyspace if they are absent, or else adds the columns that are new. */
export async function createTable(given: { table: Place; definition: Definition } & Connecting) {
  const schema = z.strictObject({ ...connectingArguments, table: place, definition: definitionSchema });
  const { table, definition } = parseInput(schema, given, 'the arguments');
  return withConnection(given, ({ database }) =>
    defineTable(database.named(table.connection), table.keyspace, table.table, definition),
  );
}

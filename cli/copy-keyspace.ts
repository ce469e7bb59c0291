import { join } from 'node:path';
import { quoted, SluiceError } from '../shared/base/errors';
import { didYouMean } from '../shared/base/names';
import { type Database, withDatabase } from '../shared/cassandra/database';
import { inOtherCase, listTables } from '../shared/cassandra/schema';
import { runRequest } from '../shared/jobs/intake/run-locally';
import type { JobRecord } from '../shared/jobs/record/job';
import type { RequestOf } from '../shared/jobs/record/job-request';
import { type JobFlags, runJob } from './run-job';
import { asColumns, figure } from './show-job';
import { EXIT, interruption, say, UsageError } from './terminal';

type CopyOptions = NonNullable<RequestOf<'copy'>['options']>;

interface Keyspace {
  connection?: string;
  keyspace: string;
}

const OF_ONE_TABLE = ['columns', 'rename', 'constants', 'generated', 'where'] as const;
const OF_ONE_KEY = ['partitionKey', 'clusteringKey', 'clusteringOrder'];

/** Reads `[connection:]keyspace`. Undefined if the text names a table, or nothing. */
export function parseKeyspaceName(text: string): Keyspace | undefined {
  const [, connection, , keyspace] = /^(?:(\w+):)?("?)([^".:]+)\2$/.exec(text) ?? [];
  return keyspace === undefined ? undefined : { connection, keyspace };
}

/** Copies each table as a job of its own, one after the other, and ends with one summary. */
export async function copyKeyspace(from: Keyspace, to: Keyspace, options: CopyOptions, flags: JobFlags): Promise<void> {
  const stray =
    OF_ONE_TABLE.find((name) => options[name] !== undefined) ??
    OF_ONE_KEY.find((name) => name in Object(options.createTable));
  if (stray) throw new UsageError(`${stray} is about one table's columns. Leave it out, or copy that table by itself.`);
  const signal = interruption();
  const tables = await withDatabase(
    process.env,
    (database) => tablesOf(database.named(from.connection), from.keyspace),
    signal,
  );

  const jobs: JobRecord[] = [];
  for (const place of tables) {
    if (signal.aborted) break;
    const { table } = place;
    say(`${table} (${jobs.length + 1} of ${tables.length})`);
    const request = { kind: 'copy' as const, from: { ...from, ...place }, to: { ...to, table }, options };
    const own = { resume: flags.resume, errors: flags.errors && join(flags.errors, table) };
    jobs.push(
      await runJob(own, [from.connection, to.connection], signal, (database, local) =>
        runRequest(database, request, local),
      ),
    );
    say('');
  }

  const names = tables.map(({ table }) => table);
  const failed = names.filter((_, at) => !['succeeded', 'partial'].includes(jobs[at]?.state ?? ''));
  const state = failed.length > 0 ? 'failed' : jobs.some((job) => job.state === 'partial') ? 'partial' : 'succeeded';
  say(summaryOf(names, jobs));
  say(
    `${state}: ${names.length - failed.length} of ${names.length} tables copied${failed.length > 0 ? `, but not ${failed.join(', ')}` : ''}`,
  );
  if (flags.json) console.log(JSON.stringify({ state, jobs }));
  process.exitCode = EXIT[state];
}

/** By name. A keyspace in the wrong letter case is accepted where only one fits it. */
async function tablesOf(database: Database, name: string): Promise<{ keyspace: string; table: string }[]> {
  const all = await listTables(database);
  const keyspaces = [...new Set(all.map(({ keyspace }) => keyspace))];
  const found = keyspaces.includes(name) ? name : inOtherCase(name, keyspaces);
  if (!found)
    throw new SluiceError(
      `There is no keyspace ${quoted(name)} with tables.${didYouMean(name, keyspaces)}`,
      'not-found',
    );
  return all.filter(({ keyspace }) => keyspace === found).sort((a, b) => (a.table < b.table ? -1 : 1));
}

function summaryOf(tables: string[], jobs: JobRecord[]): string {
  const rows = tables.map((table, at) => {
    const job = jobs[at];
    if (!job) return [table, 'not begun', '', '', '', ''];
    const { rows, verification: found } = job;
    const differences = found ? figure(found.missing + found.extra + found.differing) : '';
    return [table, job.state, figure(rows.read), figure(rows.written), figure(rows.rejected), differences];
  });
  return asColumns([['table', 'state', 'read', 'written', 'rejected', 'differences'], ...rows]);
}

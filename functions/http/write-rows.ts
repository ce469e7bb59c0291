import type { Hash } from 'node:crypto';
import { MIMEType } from 'node:util';
import type { HttpRequest, HttpResponseInit } from '@azure/functions';
import { z } from 'zod';
import { messageOf, SluiceError } from '../../shared/base/errors';
import { MB } from '../../shared/base/limits';
import { memory } from '../../shared/base/memory';
import { comparesFirst, type Options, optionsSchema, parseOptions } from '../../shared/base/options';
import { flag } from '../../shared/base/parse-input';
import { fullName } from '../../shared/cassandra/schema';
import { SMALL, writeNow, type WriteOutcome } from '../../shared/immediate/write-now';
import { spoolBody, type SpooledBody, startBody } from '../../shared/jobs/intake/from-body';
import { summariseErrors } from '../../shared/jobs/record/error-summary';
import type { JobRecord } from '../../shared/jobs/record/job';
import { jobIdOf, newJobId } from '../../shared/jobs/record/job-ids';
import { requireJob } from '../../shared/jobs/record/job-store';
import { checkOptions } from '../../shared/pipeline/convert/mapping';
import { compressionOf } from '../../shared/pipeline/read/archive/decompress';
import { withTable } from '../../shared/tables/schema-cache';
import { jobAnswer, writeAnswer } from './answers';
import { followQuery, secondsToWait, started } from './awaiting';
import { filesInForm, isForm, withWholeBody } from './forms';
import { once, requestHash } from './idempotency';
import { keysMatching } from './keys-matching';
import { type Call, json, type Operation, operation, problem, retryAfter } from './route';

/** A large body goes to storage in blocks of this size, and takes a few of them in memory. */
const BLOCK_BYTES = 2 * MB;
/** How long a small write gets, unless its caller says. */
const WAIT_SECONDS = 10;

/** The format that each media type stands for; undefined leaves it to be detected. */
const FORMATS = new Map<string, Options['format']>([
  ['application/json', 'json'],
  ['application/x-ndjson', 'jsonl'],
  ['application/ndjson', 'jsonl'],
  ['application/jsonl', 'jsonl'],
  ['application/x-jsonlines', 'jsonl'],
  ['text/csv', 'csv'],
  ['text/tab-separated-values', 'csv'],
  ['application/vnd.apache.parquet', undefined],
  ['application/x-parquet', undefined],
  ['application/vnd.openxmlformats-officedocument.spreadsheetml.sheet', undefined],
  ['application/zip', undefined],
  ['application/zstd', undefined],
  ['application/x-bzip2', undefined],
  ['application/gzip', undefined],
  ['application/octet-stream', undefined],
]);

const row = z.looseObject({});
const writeQuery = optionsSchema.extend({
  ...followQuery.shape,
  allowFiltering: flag.optional().describe('allow filters that scan the table'),
});

type Result = WriteOutcome | { jobId: string };

/** `fixed` is the operation that the method stands for. */
export function writeOperation(id: string, summary: string, fixed?: Options['operation']): Operation {
  return operation({
    id,
    summary,
    query: writeQuery,
    filters: fixed === 'delete',
    headers: {
      Prefer: 'respond-async makes a job of a small body too; wait=N gives a small write, or a job, N seconds to end',
      'Idempotency-Key': 'a repeat with the same key is answered without being applied again',
    },
    rows: { ...json(z.union([row, z.array(row)])), 'application/x-ndjson': z.string(), 'text/csv': z.string() },
    answers: { 200: json(writeAnswer), 202: json(jobAnswer) },
    async handle(call) {
      const { request, services, params, where, rawBody } = call;
      const start = await rawBody.read(SMALL.bytes + 1);
      const head = isForm(request) ? await withWholeBody(start, rawBody, (form) => onlyFileIn(form, request)) : start;
      const declared =
        head.length > 0 && !isForm(request) ? declaredOptions(request.headers.get('content-type'), head) : {};
      if (!declared)
        return problem(
          415,
          'Send Content-Type: application/json, application/x-ndjson or text/csv, or for any other file application/octet-stream.',
        );
      const { allowFiltering = false, follow, ...given } = call.query;
      if (fixed && ((given.operation ?? fixed) !== fixed || given.operationColumn)) {
        throw new SluiceError(`${request.method} always means ${fixed}. Use POST to choose the operation.`);
      }
      const options = { ...declared, ...given, ...(fixed && { operation: fixed }) };
      checkBody(head, options, where.length > 0, fixed === 'delete');

      const key = request.headers.get('idempotency-key');
      const jobId = key ? jobIdOf('request', params.keyspace!, params.table!, key) : newJobId();
      const hash = requestHash([options, where]).update(head);
      const body = head.length <= SMALL.bytes ? head : await spool(call, jobId, head, hash, options);
      const write = () => apply(call, jobId, body, options, allowFiltering);
      const isFinal = (result: Result) => 'jobId' in result || result.report.rows.pending === undefined;
      const result = await (key ? once(services.control, jobId, hash.digest('hex'), write, isFinal) : write());
      return 'jobId' in result ? answerForJob({ ...call, query: { follow } }, result.jobId) : answerFor(result);
    },
  });
}

async function onlyFileIn(form: Buffer, request: HttpRequest): Promise<Buffer> {
  const [file, other] = await filesInForm(form, request);
  if (other) throw new SluiceError('The form holds several files. Send one, or a zip file of them.');
  return file!.content.read(0, file!.content.size);
}

/** What a Content-Type says of the body; undefined if it is not one that is taken. */
function declaredOptions(contentType: string | null, body: Buffer): Options | undefined {
  let type: MIMEType;
  try {
    type = new MIMEType(contentType ?? 'application/octet-stream');
  } catch {
    return undefined;
  }
  const essence = type.essence.replace(/^application\/.*\+json$/, 'application/json');
  // curl gives every body this type, unless it is told another.
  if (essence === 'application/x-www-form-urlencoded' && !/^[\w%.+-]+=[^\n]*$/.test(body.toString('latin1', 0, 4096)))
    return {};
  if (!FORMATS.has(essence)) return undefined;
  const charset = type.params.get('charset');
  return { format: FORMATS.get(essence), ...(charset && parseOptions({ encoding: charset }, 'the Content-Type')) };
}

function checkBody(body: Buffer, { format, encoding }: Options, filtered: boolean, deletes: boolean): void {
  if (filtered && body.length > 0) throw new SluiceError('Name the rows in the body or by filters, not both.');
  if (!filtered && body.length === 0) {
    throw new SluiceError(
      `The request has no body. Send the rows${deletes ? "' keys, or filters such as where.id=1" : ''}.`,
    );
  }
  // Broken JSON is a malformed request, where a bad value in good JSON is a rejected line.
  const plain =
    body.length <= SMALL.bytes &&
    /^(utf-?8)?$/i.test(encoding ?? '') &&
    ![0x00, 0xfe, 0xff].includes(body[0]!) &&
    !compressionOf(body) &&
    body[1] !== 0;
  if (format !== 'json' || !plain) return;
  try {
    JSON.parse(new TextDecoder().decode(body));
  } catch (error) {
    throw new SluiceError(
      `The body is not valid JSON (${messageOf(error)}). For JSON Lines, send application/x-ndjson.`,
    );
  }
}

async function spool(
  { services, params, rawBody }: Call<unknown, unknown>,
  jobId: string,
  head: Buffer,
  hash: Hash,
  options: Options,
): Promise<SpooledBody> {
  await withTable(services.database, params.keyspace!, params.table!, (table) =>
    Promise.resolve(checkOptions(table, options)),
  );
  async function* blocks(): AsyncIterable<Buffer> {
    yield head;
    for (let block; (block = await rawBody.read(BLOCK_BYTES)).length > 0;) {
      hash.update(block);
      yield block;
    }
  }
  return memory.requests.use(3 * BLOCK_BYTES, () => spoolBody(services, jobId, blocks()));
}

function apply(
  { request, services, params, where }: Call<unknown, unknown>,
  jobId: string,
  sent: Buffer | SpooledBody,
  given: Options,
  allowFiltering: boolean,
): Promise<Result> {
  const { database } = services;
  const prefer = request.headers.get('prefer') ?? '';
  const seconds = secondsToWait(request, WAIT_SECONDS);
  return withTable(database, params.keyspace!, params.table!, async (table) => {
    const filtered = where.length > 0;
    const options: Options = filtered ? { ...given, format: 'jsonl' } : given;
    checkOptions(table, options);
    const body = filtered ? await keysMatching(database, table, where, allowFiltering, !options.columns) : sent;
    const outcome =
      'writer' in body || options.verify || comparesFirst(options) || /\brespond-async\b/i.test(prefer)
        ? undefined
        : await writeNow(database, table, body, options, seconds * 1000, jobId);
    if (outcome) {
      const { rows, requestUnits, throttled } = outcome.report;
      services.log?.({
        event: 'usage',
        table: fullName(table),
        rows: rows.read - (rows.pending ?? 0),
        requestUnits,
        throttled,
      });
    }
    return outcome ?? { jobId: (await startBody(services, jobId, table, body, options)).id };
  });
}

/** A 200 from this route means that the rows are stored, and comes with `errors`. So it does for a job that has ended. */
async function answerForJob(call: Call<{ follow?: boolean }, unknown>, id: string): Promise<HttpResponseInit> {
  const answer = await started(call, await requireJob(call.services, id));
  if (answer.status !== 200) return answer;
  const job = answer.jsonBody as JobRecord;
  const errors = (await summariseErrors(call.services, job.id)).groups.flatMap(({ samples }) => samples);
  if (job.state === 'succeeded' || job.state === 'partial') return { ...answer, jsonBody: { ...job, errors } };
  return problem(422, job.error ?? 'The job was cancelled.', { errors, rows: job.rows, job });
}

function answerFor({ report, shortfall }: WriteOutcome): HttpResponseInit {
  if (!shortfall) return { jsonBody: report };
  if (shortfall.cause === 'refused') return problem(422, shortfall.detail, report);
  return problem(
    shortfall.cause === 'throttled' ? 429 : 503,
    shortfall.detail,
    report,
    retryAfter(shortfall.retryAfterMs),
  );
}

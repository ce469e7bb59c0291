import { errors, types } from 'cassandra-driver';
import { isError, messageOf, SluiceError } from '../base/errors';
import { driverModule } from './driver/modules';
import { TLS_ADVICE } from './tls';

export type FailureKind =
  /** Over the budget: nothing was applied. */
  | 'throttled'
  /** Try again. A write may have been applied. */
  | 'transient'
  /** Cosmos gives one code for a row's passing and lasting faults alike: try again, but not for ever. */
  | 'unclear'
  /** The server broke, over this request or over all. */
  | 'broken'
  /** The server will never take this row. */
  | 'refused'
  | 'disconnected'
  /** The key was refused. */
  | 'denied'
  /** The login is good, and lacks a permission. */
  | 'forbidden'
  /** The statement is wrong, whatever its values. */
  | 'invalid'
  /** Nothing can be sent until a setting is corrected. */
  | 'fatal';

export interface Failure {
  kind: FailureKind;
  message: string;
  retryAfterMs?: number;
  /** A batch was refused for its size. */
  batchTooLarge?: boolean;
  /** The replicas that an unavailable write needed. */
  required?: number;
}

const codes = types.responseErrorCodes;
const ABOUT_THE_TABLE = /unconfigured|does not exist|undefined column|unknown (identifier|definition)|consistency/i;
const CERTIFICATE = /CERT|SELF_SIGNED|UNABLE_TO_(GET|VERIFY)|ERR_SSL_WRONG_VERSION/;
/** Cassandra answers a certificate that it does not trust with an internal error, which can also be a passing one. */
const HANDSHAKE_ALERT = /alert (bad certificate|certificate (required|unknown)|unknown ca|internal error)/;
const NETWORK = /^(E(CONN|HOST|NET|ADDR|AI_)\w+|EPIPE|ETIMEDOUT|ENOTFOUND|ERR_(SSL|TLS)_\w+)$/;
/** Logins and grants are rows too, and the nodes that hold them can be down. */
const AUTH_UNAVAILABLE = /unable to perform auth|cannot achieve consistency|operation timed out/i;

const ABOUT_CONDITIONS = /conditional delete of an entire row|combination of static and regular/i;
const ABOUT_WRITE_TIMES = /specified timestamp not supported/i;

// Cosmos gives one error code for several answers of its back end, which only the text tells apart.
type Signs = [RegExp, FailureKind][];
const UNAUTHORIZED: Signs = [
  [AUTH_UNAVAILABLE, 'transient'],
  [/(?<![\w-])401(?![\w-])/, 'denied'],
  // One logical partition is full.
  [/(?<![\w-])1014(?![\w-])|maximum size/i, 'refused'],
  // This region no longer takes writes. Connecting anew, by name, finds the one that does.
  [/substatus\W+3(?!\d)/i, 'disconnected'],
];
const WRITE_FAILURES: Signs = [
  [/\(413\)|too large/i, 'refused'],
  [/\(404\)/, 'invalid'],
];
const kindBy = (signs: Signs, text: string) => signs.find(([sign]) => sign.test(text))?.[1];

// The driver puts its own words in place of the server's, which alone say why a replica failed.
interface FrameReader {
  buf: Buffer;
  offset: number;
  readError: (this: FrameReader) => Error;
}
const { prototype } = driverModule<{ FrameReader: { prototype: FrameReader } }>('readers').FrameReader;
const { readError } = prototype;
prototype.readError = function () {
  const textAt = this.offset + 6;
  const serverText = this.buf.toString('utf8', textAt, textAt + this.buf.readUInt16BE(textAt - 2));
  return Object.assign(readError.call(this), { serverText });
};

/** Undefined for an error that is not about the database or the way to it, such as a bug. */
export function classify(thrown: unknown): Failure | undefined {
  const error = innermost(thrown);
  const message = messageOf(error);
  const failure = (kind: FailureKind) => ({ kind, message });
  const { code, isSocketError } = (error ?? {}) as { code?: string; isSocketError?: boolean };

  if (error instanceof errors.AuthenticationError)
    return failure(AUTH_UNAVAILABLE.test(message) ? 'transient' : 'denied');
  if (error instanceof errors.ResponseError) return classifyResponse(error);
  if (error instanceof errors.ArgumentError && /data ?center/i.test(message))
    return { kind: 'fatal', message: `${message}. Check CASSANDRA_DATACENTER` };
  const [alert] = HANDSHAKE_ALERT.exec(message) ?? [];
  if (alert) {
    const fix =
      'If it wants a client certificate, set CASSANDRA_CERT_FILE and CASSANDRA_KEY_FILE to one that it trusts';
    const kind = alert.includes('internal') ? 'disconnected' : 'fatal';
    return { kind, message: `it ended the TLS handshake (${alert}). ${fix}` };
  }
  if (CERTIFICATE.test(String(code))) {
    return { kind: 'fatal', message: `its TLS certificate cannot be verified (${message.trim()}). ${TLS_ADVICE}` };
  }
  if (error instanceof errors.OperationTimedOutError || error instanceof errors.BusyConnectionError) {
    return failure('transient');
  }
  // One lost socket leaves the rest of the pool usable, and a statement that left the driver's cache is prepared anew.
  if (isSocketError || message.startsWith('Unprepared response invalid')) return failure('transient');
  const unreachable =
    thrown instanceof errors.NoHostAvailableError ||
    NETWORK.test(String(code)) ||
    message === 'No connection available';
  return unreachable ? failure('disconnected') : undefined;
}

interface ServerError extends Error {
  code: types.responseErrorCodes;
  serverText?: string;
  required?: number;
}

function classifyResponse(error: errors.ResponseError): Failure {
  const { code, message, serverText = message, required } = error as ServerError;
  switch (code) {
    case codes.overloaded: {
      const hint = /RetryAfterMs=(\d+)/.exec(message)?.[1];
      return { kind: 'throttled', message, retryAfterMs: hint === undefined ? undefined : Number(hint) };
    }
    case codes.badCredentials:
      return { kind: 'denied', message };
    case codes.unauthorized:
      return { kind: kindBy(UNAUTHORIZED, message) ?? 'forbidden', message };
    case codes.invalid:
      return {
        kind: [ABOUT_THE_TABLE, ABOUT_CONDITIONS, ABOUT_WRITE_TIMES].some((sign) => sign.test(message))
          ? 'invalid'
          : 'refused',
        message,
        batchTooLarge: /batch too large/i.test(message),
      };
    case codes.writeFailure:
      return { kind: kindBy(WRITE_FAILURES, serverText) ?? 'unclear', message: serverText };
    case codes.readFailure:
      return { kind: 'broken', message: /TOO_MANY_TOMBSTONES/.test(serverText) ? TOMBSTONES : serverText };
    case codes.serverError:
      return { kind: /not (implemented|supported)/i.test(message) ? 'invalid' : 'broken', message };
    case codes.unavailableException:
      return {
        kind: 'transient',
        message: `${message}. Start the nodes that are down, or lower consistency`,
        required,
      };
    case codes.readTimeout:
    case codes.writeTimeout:
    case codes.isBootstrapping:
    case codes.truncateError:
    case codes.unprepared:
      return { kind: 'transient', message };
    default:
      return { kind: 'invalid', message };
  }
}

const TOMBSTONES =
  'the read met too many tombstones, which deletes, nulls and expired cells leave behind. Narrow the filter, compact ' +
  "the table once its gc_grace_seconds have passed, or raise the server's tombstone_failure_threshold";

/** The driver wraps what each host said in a NoHostAvailableError. */
function innermost(error: unknown): unknown {
  if (!(error instanceof errors.NoHostAvailableError)) return error;
  const causes = Object.values((error.innerErrors ?? {}) as Record<string, unknown>).map(innermost);
  // Of several addresses, one that answered says more than one that did not.
  const answered = (cause: Error) => !/ECONNREFUSED|EADDRNOTAVAIL|UNREACH|ENOTFOUND|timeout/.test(cause.message);
  return causes.filter(isError).find(answered) ?? causes.find(isError) ?? error;
}

/** What to do about a `forbidden` failure. */
export function grantAdvice(message: string): string {
  const [, role, permission, resource] = /User (.+) has no (\w+) permission on <(.+?)>/.exec(message) ?? [];
  if (!role) return 'Give the login that permission, or use another.';
  const on = resource!.replace(/^(all tables in|all keyspaces|table|keyspace)/, (kind) =>
    kind === 'all tables in' ? 'ALL TABLES IN KEYSPACE' : kind.toUpperCase(),
  );
  return `Have it granted: GRANT ${permission} ON ${on} TO '${role.replaceAll("'", "''")}'.`;
}

/** What to do about an `invalid` failure, if anything is known. */
export function statementAdvice(message: string): string {
  if (ABOUT_WRITE_TIMES.test(message))
    return ' A table takes write times only if it was created with cellLevel, which sets those three options. Make a new one, or write without times.';
  return ABOUT_CONDITIONS.test(message)
    ? ' Leave ifExists out, write static and regular columns in separate files, or create the table with cellLevel.'
    : '';
}

/** A request that failed, with the kind of its failure. Its message holds no key. */
export class DatabaseError extends Error {
  constructor(readonly failure: Failure) {
    super(failure.message);
  }

  get passing(): boolean {
    return this.failure.kind !== 'refused';
  }
}

/** Whether the server has forgotten a prepared statement. */
export const isUnprepared = (error: unknown): boolean =>
  error instanceof errors.ResponseError && (error as ServerError).code === codes.unprepared;

export const failureKind = (error: unknown): FailureKind | undefined =>
  error instanceof DatabaseError ? error.failure.kind : undefined;

/** The server knows best which filters its keys and indexes can serve. */
export function explainRefusal(error: unknown): never {
  if (!(error instanceof DatabaseError) || error.failure.kind !== 'refused') throw error;
  throw new SluiceError(
    /ALLOW FILTERING/i.test(error.message)
      ? 'This filter would scan the table. Filter by the whole partition key, or set allowFiltering=true.'
      : `The database refused the request: ${error.message}.`,
  );
}

import { errors, types } from 'cassandra-driver';
import { isError, messageOf, SluiceError } from '../errors';

export type FailureKind =
  /** Over the budget: nothing was applied. */
  | 'throttled'
  /** Try again. A write may have been applied. */
  | 'transient'
  /** Cosmos gives one code for a row's passing and lasting faults alike: try again, but not for ever. */
  | 'doubtful'
  /** The server broke, over this request or over all. */
  | 'broken'
  /** The server will never take this row. */
  | 'refused'
  | 'disconnected'
  /** The key was refused. */
  | 'denied'
  /** The statement is wrong, whatever its values. */
  | 'invalid'
  /** Nothing can be sent until a setting is mended. */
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

export function classify(thrown: unknown): Failure {
  const error = innermost(thrown);
  const message = messageOf(error);
  const failure = (kind: FailureKind) => ({ kind, message });

  if (error instanceof SluiceError) return failure('fatal');
  if (error instanceof errors.AuthenticationError) return failure('denied');
  if (error instanceof errors.ResponseError) return classifyResponse(error);
  if (error instanceof errors.ArgumentError)
    return { kind: 'fatal', message: `${message}. Check CASSANDRA_DATACENTER` };
  if (CERTIFICATE.test(String((error as NodeJS.ErrnoException).code))) {
    const mend = 'Check CASSANDRA_HOST, CASSANDRA_TLS and CASSANDRA_CA_FILE';
    return { kind: 'fatal', message: `its TLS certificate cannot be verified (${message.trim()}). ${mend}` };
  }
  if (error instanceof errors.OperationTimedOutError || error instanceof errors.BusyConnectionError) {
    return failure('transient');
  }
  // One lost socket leaves the rest of the pool usable.
  return failure((error as { isSocketError?: boolean }).isSocketError ? 'transient' : 'disconnected');
}

function classifyResponse(error: errors.ResponseError): Failure {
  const { code, message } = error as { code: types.responseErrorCodes; message: string };
  switch (code) {
    case codes.overloaded: {
      const hint = /RetryAfterMs=(\d+)/.exec(message)?.[1];
      return { kind: 'throttled', message, retryAfterMs: hint === undefined ? undefined : Number(hint) };
    }
    case codes.badCredentials:
    case codes.unauthorized:
      return { kind: 'denied', message };
    case codes.invalid:
      return {
        kind: ABOUT_THE_TABLE.test(message) ? 'invalid' : 'refused',
        message,
        batchTooLarge: /batch too large/i.test(message),
      };
    case codes.syntaxError:
    case codes.configError:
    case codes.alreadyExists:
      return { kind: 'invalid', message };
    case codes.writeFailure:
      // The driver puts its own words in place of the server's, so the cause cannot be told.
      return { kind: 'doubtful', message };
    case codes.readFailure:
    case codes.serverError:
      return { kind: /not (implemented|supported)/i.test(message) ? 'invalid' : 'broken', message };
    default:
      return { kind: 'transient', message, required: (error as { required?: number }).required };
  }
}

/** The driver wraps what each host said in a NoHostAvailableError. */
function innermost(error: unknown): unknown {
  if (!(error instanceof errors.NoHostAvailableError)) return error;
  const causes = Object.values((error.innerErrors ?? {}) as Record<string, unknown>);
  // A name can resolve to several addresses, and one that answered says more than one that did not.
  const answered = (cause: Error) => !/ECONNREFUSED|EADDRNOTAVAIL|ENETUNREACH/.test(cause.message);
  return causes.filter(isError).find(answered) ?? causes.find(isError) ?? error;
}

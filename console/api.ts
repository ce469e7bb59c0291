import { currentKey, setKey } from './key';

const ROOT = location.pathname.replace(/console\/?$/i, '');

export class ApiError extends Error {
  /** `status` is 0 if no answer came. */
  constructor(
    message: string,
    readonly status: number,
  ) {
    super(message);
  }
}

export interface Call {
  method?: 'GET' | 'POST' | 'PUT' | 'DELETE';
  /** Lists and maps go as JSON; empty values are left out. */
  query?: object;
  body?: Blob | FormData | object;
  signal?: AbortSignal;
}

/** Builds a path in which every value stays one segment. */
export const path = (parts: TemplateStringsArray, ...values: (string | number)[]): string =>
  String.raw(parts, ...values.map(encodeURIComponent));

export function queryString(query: object = {}): string {
  const given = Object.entries(query).filter(([, value]) => value !== undefined && value !== '');
  const text = new URLSearchParams(
    given.map(([name, value]) => [name, typeof value === 'string' ? value : JSON.stringify(value)]),
  ).toString();
  return text && `?${text}`;
}

export async function send(to: string, { method = 'GET', query, body, signal }: Call = {}): Promise<Response> {
  const bytes = body instanceof Blob || body instanceof FormData;
  const response = await fetch(ROOT + to + queryString(query), {
    method,
    signal,
    cache: 'no-store',
    headers: {
      'x-functions-key': currentKey().replace(/[^!-~]/g, '?'),
      ...(body &&
        !(body instanceof FormData) && { 'content-type': bytes ? 'application/octet-stream' : 'application/json' }),
    },
    body: bytes ? body : body && JSON.stringify(body),
  }).catch(() => {
    signal?.throwIfAborted();
    const unreadable = bytes ? ' If it is running, the file may have changed on disk: choose it again.' : '';
    throw new ApiError(`The service cannot be reached. Check that it is running, and your connection.${unreadable}`, 0);
  });
  if (response.ok) return response;
  if (response.status === 401) setKey(null, true);
  const problem = (await response.json().catch(() => undefined)) as { detail?: string } | undefined;
  throw new ApiError(problem?.detail ?? `The service answered with status ${response.status}.`, response.status);
}

export const api = async <T>(to: string, call?: Call): Promise<T> => (await (await send(to, call)).json()) as T;

/** A link cannot carry the key in a header, so the file is fetched and then handed to the browser. */
export async function download(from: string, name: string): Promise<void> {
  const href = URL.createObjectURL(await (await send(from)).blob());
  Object.assign(document.createElement('a'), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

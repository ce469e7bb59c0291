import { useEffect, useState } from 'preact/hooks';
import { ApiError } from './api';

export interface Loaded<T> {
  data?: T;
  /** Of the latest try. Data from an earlier one stays. */
  error?: Error;
  /** The inputs have changed, and `data` is from the old ones. */
  stale: boolean;
  reload: () => void;
}

const RETRY_MS = 5000;

/** Loads when `inputs` change, and again after `refreshMs`, if that gives a time and the tab is showing. */
export function useLoaded<T>(
  load: (signal: AbortSignal) => Promise<T>,
  inputs: unknown[],
  refreshMs?: (data: T) => number | undefined,
): Loaded<T> {
  const [result, setResult] = useState<{ data?: T; error?: Error; inputs: unknown[] }>({ inputs });
  const [reloads, setReloads] = useState(0);
  useEffect(() => {
    const left = new AbortController();
    let timer: number | undefined;
    const later = (ms?: number) => {
      if (ms) timer = window.setTimeout(() => (document.hidden ? later(ms) : void attempt()), ms);
    };
    async function attempt(): Promise<void> {
      try {
        const data = await load(left.signal);
        if (left.signal.aborted) return;
        setResult({ data, inputs });
        later(refreshMs?.(data));
      } catch (error) {
        if (left.signal.aborted) return;
        setResult((last) => ({ data: last.inputs === inputs ? last.data : undefined, error: error as Error, inputs }));
        if (refreshMs && mayPass(error)) later(RETRY_MS);
      }
    }
    void attempt();
    return () => {
      left.abort();
      clearTimeout(timer);
    };
  }, [...inputs, reloads]);
  const stale = inputs.some((input, at) => input !== result.inputs[at]);
  return { data: result.data, error: stale ? undefined : result.error, stale, reload: () => setReloads(reloads + 1) };
}

export const mayPass = (error: unknown): boolean =>
  error instanceof ApiError && (error.status === 0 || error.status === 429 || error.status >= 500);

export interface Action {
  busy: boolean;
  error?: Error;
  /** Does nothing while an earlier call is still at work. */
  run: (work: () => Promise<unknown>) => void;
}

export function useAction(): Action {
  const [state, setState] = useState<{ busy: boolean; error?: Error }>({ busy: false });
  function run(work: () => Promise<unknown>): void {
    if (state.busy) return;
    setState({ busy: true });
    work().then(
      () => setState({ busy: false }),
      (error: Error) => setState({ busy: false, error: error.name === 'AbortError' ? undefined : error }),
    );
  }
  return { ...state, run };
}

/** A form's values, and the props that tie a required field to one of them. */
export function useForm<Name extends string>(initial: Record<Name, string>) {
  const [form, setForm] = useState(initial);
  const bound = (name: Name) => ({
    required: true,
    value: form[name],
    onChange: (value: string) => setForm((last) => ({ ...last, [name]: value })),
  });
  return { form, bound };
}

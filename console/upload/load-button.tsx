import { useEffect, useState } from 'preact/hooks';
import type { Options } from '../../shared/base/options';
import { path } from '../api';
import { byteSize, tableLabel, type TableRef } from '../format';
import { useAction } from '../hooks';
import { useTrial } from '../jobs/trial';
import { Failure } from '../parts/page';
import { go } from '../route';
import type { Chosen } from './chosen-files';
import { sendFile } from './send-file';

interface Props {
  chosen: Chosen;
  to: TableRef;
  options: Options;
  /** Why the file cannot be loaded yet. */
  obstacle?: string;
}

export function LoadButton({ chosen, to, options, obstacle }: Props) {
  const action = useAction();
  const trial = useTrial(JSON.stringify(options));
  const tries = Boolean(options.onlyChanges || options.mirror) && !options.dryRun && !trial.hasPassed;
  const [sent, setSent] = useState(0);
  const [uploading, setUploading] = useState<AbortController | null>(null);
  useEffect(() => {
    if (!uploading) return;
    const warn = (event: Event) => event.preventDefault();
    addEventListener('beforeunload', warn, { signal: uploading.signal });
    return () => uploading.abort();
  }, [uploading]);

  async function load(): Promise<void> {
    const controller = new AbortController();
    setSent(0);
    setUploading(controller);
    const given = tries ? { ...options, dryRun: true } : options;
    const job = await sendFile(chosen, to, given, controller.signal, setSent).finally(() => setUploading(null));
    if (tries) trial.follow(job);
    else go(path`#/jobs/${job.id}`);
  }
  const verb = tries ? 'Show what would change in' : verbFor(options);
  return (
    <>
      {trial.view}
      <div class="card load-bar">
        <Failure error={action.error} />
        {uploading && <progress aria-label="Upload" value={sent / chosen.size} />}
        <div class="actions">
          <button
            class={uploading ? undefined : 'primary'}
            aria-disabled={!uploading && (Boolean(obstacle) || trial.isBusy)}
            onClick={() => (uploading ? uploading.abort() : obstacle || trial.isBusy || action.run(load))}
          >
            {uploading ? 'Stop the upload' : `${verb} ${tableLabel(to)}`}
          </button>
          <span class="muted" role="status">
            {uploading
              ? `Uploaded ${byteSize(sent)} of ${byteSize(chosen.size)}. Keep this page open.`
              : (obstacle ?? 'The whole file is checked before the first row is written.')}
          </span>
        </div>
      </div>
    </>
  );
}

function verbFor({ dryRun, onlyChanges, mirror, operation }: Options): string {
  if (dryRun) return 'Check the whole file against';
  if (onlyChanges || mirror) return 'Apply these changes to';
  return operation === 'delete' ? 'Apply these deletes to' : 'Load into';
}

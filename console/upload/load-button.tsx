import { useEffect, useState } from 'preact/hooks';
import type { Options } from '../../shared/base/options';
import { path } from '../api';
import { byteSize, tableLabel, type TableRef } from '../format';
import { useAction } from '../hooks';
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
    const job = await sendFile(chosen, to, options, controller.signal, setSent).finally(() => setUploading(null));
    go(path`#/jobs/${job.id}`);
  }
  const verb = options.dryRun
    ? 'Check the whole file against'
    : options.operation === 'delete'
      ? 'Apply these deletes to'
      : 'Load into';
  return (
    <div class="card load-bar">
      <Failure error={action.error} />
      {uploading && <progress aria-label="Upload" value={sent / chosen.size} />}
      <div class="actions">
        <button
          class={uploading ? undefined : 'primary'}
          aria-disabled={!uploading && Boolean(obstacle)}
          onClick={() => (uploading ? uploading.abort() : obstacle || action.run(load))}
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
  );
}

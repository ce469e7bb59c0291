import { useEffect, useState } from 'preact/hooks';
import { byteSize } from '../format';
import { type Chosen, filesDropped } from './chosen-files';

/** A file may be dropped anywhere on the page: a near miss would otherwise make the browser open it. */
export function DropZone({ chosen, onFiles }: { chosen: Chosen | null; onFiles: (files: File[]) => void }) {
  const [hovering, setHovering] = useState(false);
  useEffect(() => {
    const left = new AbortController();
    function handle(event: DragEvent): void {
      if (!event.dataTransfer?.types.includes('Files')) return;
      event.preventDefault();
      setHovering(event.type === 'dragover');
      if (event.type === 'drop') void filesDropped(event.dataTransfer).then((files) => files[0] && onFiles(files));
    }
    for (const type of ['dragover', 'dragleave', 'drop'] as const)
      addEventListener(type, handle, { signal: left.signal });
    return () => left.abort();
  }, [onFiles]);

  function choose(input: HTMLInputElement): void {
    if (input.files?.[0]) onFiles([...input.files]);
    // The same file can then be chosen again, once it is corrected.
    input.value = '';
  }
  return (
    <label class={hovering ? 'drop-zone hovering' : 'drop-zone'}>
      <input class="unseen" type="file" multiple onChange={(event) => choose(event.currentTarget)} />
      <span class="name">{chosen ? chosen.name : 'Drag files or a folder here, or choose files'}</span>
      <span class="muted">
        {chosen
          ? `${byteSize(chosen.size)}. Drag or choose another to replace it.`
          : 'CSV, JSON, JSON Lines, Parquet or Excel, packed or not'}
      </span>
    </label>
  );
}

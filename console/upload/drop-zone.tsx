import { useEffect, useState } from 'preact/hooks';
import { byteSize } from '../format';

/** A file may be dropped anywhere on the page: a near miss would otherwise make the browser open it. */
export function DropZone({ file, onFile }: { file: File | null; onFile: (file: File) => void }) {
  const [hovering, setHovering] = useState(false);
  useEffect(() => {
    const left = new AbortController();
    function handle(event: DragEvent): void {
      if (!event.dataTransfer?.types.includes('Files')) return;
      event.preventDefault();
      setHovering(event.type === 'dragover');
      const [dropped] = event.dataTransfer.files;
      if (event.type === 'drop' && dropped) onFile(dropped);
    }
    for (const type of ['dragover', 'dragleave', 'drop'] as const)
      addEventListener(type, handle, { signal: left.signal });
    return () => left.abort();
  }, [onFile]);

  function choose(input: HTMLInputElement): void {
    if (input.files?.[0]) onFile(input.files[0]);
    // The same file can then be chosen again, once it is mended.
    input.value = '';
  }
  return (
    <label class={hovering ? 'drop-zone hovering' : 'drop-zone'}>
      <input class="unseen" type="file" onChange={(event) => choose(event.currentTarget)} />
      <span class="name">{file ? file.name : 'Drag a file here, or choose one'}</span>
      <span class="muted">
        {file
          ? `${byteSize(file.size)}. Drag or choose another to replace it.`
          : 'CSV, JSON or JSON Lines, gzipped or not'}
      </span>
    </label>
  );
}

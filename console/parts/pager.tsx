import { useState } from 'preact/hooks';

interface Pages {
  /** Undefined on the first page. */
  current: string | undefined;
  back: () => void;
  on: (next: string) => void;
}

/** The API pages only forwards, so the way back is remembered here. */
export function usePages(): Pages {
  const [trail, setTrail] = useState<string[]>([]);
  return { current: trail.at(-1), back: () => setTrail(trail.slice(0, -1)), on: (next) => setTrail([...trail, next]) };
}

export const Pager = ({ pages, next, back, on }: { pages: Pages; next: string | null; back: string; on: string }) =>
  pages.current || next ? (
    <div class="actions">
      <button aria-disabled={!pages.current} onClick={pages.back}>
        {back}
      </button>
      <button aria-disabled={!next} onClick={() => next && pages.on(next)}>
        {on}
      </button>
    </div>
  ) : null;

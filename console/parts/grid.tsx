import type { ComponentChildren } from 'preact';
import type { Json } from '../../shared/codecs/to-json';

const SHOWN_LENGTH = 300;

interface GridProps {
  label: string;
  heads: string[];
  rows: ComponentChildren[][];
  /** Keeps the focus with its row while rows come and go. */
  keys?: string[];
  /** On a narrow screen each row becomes a block, where otherwise the table scrolls. */
  stacks?: boolean;
}

export const Grid = ({ label, heads, rows, keys, stacks }: GridProps) => (
  <div class={stacks ? 'grid stacks' : 'grid'} role="group" aria-label={label} tabIndex={stacks ? undefined : 0}>
    <table>
      <thead>
        <tr>
          {heads.map((head) => (
            <th scope="col">{head}</th>
          ))}
        </tr>
      </thead>
      <tbody>
        {rows.map((cells, row) => (
          <tr key={keys?.[row] ?? row}>
            {cells.map((cell, at) => (
              <td data-head={heads[at]}>{cell}</td>
            ))}
          </tr>
        ))}
      </tbody>
    </table>
  </div>
);

/** A stored value. Null, empty text and a column that is left alone each look different. */
export function Value({ of }: { of: Json | undefined }) {
  if (of === undefined || of === null || of === '') {
    return <i class="muted">{of === undefined ? 'unchanged' : of === null ? 'null' : 'empty'}</i>;
  }
  const text = typeof of === 'string' ? of : JSON.stringify(of);
  return <span class="value">{text.length > SHOWN_LENGTH ? `${text.slice(0, SHOWN_LENGTH)}…` : text}</span>;
}

/** A column may be called anything, even `constructor`. */
export const cellsOf = (row: Record<string, Json>, columns: string[]) =>
  columns.map((name) => <Value of={Object.hasOwn(row, name) ? row[name] : undefined} />);

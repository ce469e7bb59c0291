import type { Rows } from '../../shared/rows/tally';
import { figure } from '../format';

const FATES = {
  written: 'stored in the table',
  deleted: 'applied as deletes',
  superseded: 'replaced by a later line',
  skipped: 'changed nothing',
  rejected: 'could not be stored as meant',
  pending: 'not applied',
};

const fatesOf = (rows: Rows) =>
  (Object.keys(FATES) as (keyof typeof FATES)[])
    .map((fate) => ({ fate, count: rows[fate] ?? 0 }))
    .filter(({ count }) => count > 0);

export const LinesBar = ({ rows }: { rows: Rows }) => (
  <div class="lines-bar" aria-hidden="true">
    {fatesOf(rows).map(({ fate, count }) => (
      <span key={fate} class={`fate ${fate}`} style={{ flexGrow: count }} />
    ))}
  </div>
);

/** The bar, and the sum that it shows. */
export const LinesSum = ({ rows }: { rows: Rows }) => (
  <>
    <LinesBar rows={rows} />
    <p class="sum">
      <span>
        <b>{figure(rows.read)}</b> read
      </span>
      {fatesOf(rows).map(({ fate, count }, at) => (
        <span key={fate} title={FATES[fate]}>
          <span class="muted">{at === 0 ? ' = ' : ' + '}</span>
          <span class={`swatch fate ${fate}`} />
          <b>{figure(count)}</b> {fate}
        </span>
      ))}
    </p>
  </>
);

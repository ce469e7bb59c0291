import type { ProblemGroup } from '../../shared/rows/problem';
import { capitalised, placeOf, plural } from '../format';
import { withLabels } from '../upload/option-fields';
import { Grid, Value } from './grid';

const OPEN_AT_FIRST = 3;

export const Problems = ({ groups }: { groups: ProblemGroup[] }) => (
  <div class="problems">
    {groups.map(({ column, reason, count, samples }, at) => {
      const fromTable = samples[0]!.key !== undefined;
      return (
        <details open={at < OPEN_AT_FIRST}>
          <summary>
            <span class="badge failed">{plural(count, fromTable ? 'row' : 'line')}</span>{' '}
            {column !== null && <code>{column}</code>} {capitalised(withLabels(reason))}
          </summary>
          <Grid
            label={`Examples for problem ${at + 1}`}
            heads={fromTable ? ['Key'] : ['Line', 'Found']}
            rows={samples.map(({ key, value, ...place }) =>
              key ? [<Value of={key} />] : [placeOf(place), <Value of={value ?? ''} />],
            )}
          />
        </details>
      );
    })}
  </div>
);

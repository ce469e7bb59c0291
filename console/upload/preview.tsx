import { useState } from 'preact/hooks';
import type { Options } from '../../shared/base/options';
import type { Preview } from '../../shared/immediate/preview';
import type { Ambiguity } from '../../shared/pipeline/convert/review-marks';
import { api } from '../api';
import { figure, placeOf, plural, type TableRef } from '../format';
import { useLoaded } from '../hooks';
import { Detected } from '../parts/detected';
import { cellsOf, Grid } from '../parts/grid';
import { Card, Empty, Fetched, Notice, Warnings } from '../parts/page';
import { Problems } from '../parts/problems';
import { tablePath, useSchema } from '../tables/table-api';
import { type Chosen, sampleOf } from './chosen-files';
import { LoadButton } from './load-button';
import { Mapping } from './mapping';
import { type ChangeOptions, OptionField, withLabels } from './option-fields';

interface Props {
  chosen: Chosen;
  to: TableRef;
  options: Options;
  onChange: ChangeOptions;
}

export function PreviewAndLoad({ chosen, to, options, onChange }: Props) {
  const schema = useSchema(to);
  // A question stays on the page once it is answered, so that the answer can be changed.
  const [asked] = useState(new Map<Ambiguity['option'], string>());
  const loaded = useLoaded(
    async (signal) => {
      const sample = await sampleOf(chosen);
      if (!sample) return 'too large';
      const { body, complete } = sample;
      const preview = await api<Preview>(`${tablePath(to)}/preview`, { method: 'POST', query: options, body, signal });
      return { ...preview, whole: preview.whole && complete };
    },
    [options],
  );
  const { data } = loaded;
  if (data === 'too large') {
    return (
      <>
        <Notice tone="warn">
          The file is too large for a preview. To try it first, choose to only check it, under Options.
        </Notice>
        <LoadButton {...{ chosen, to, options }} />
      </>
    );
  }
  for (const { option, message } of data?.doubts ?? []) asked.set(option, message.replace(/ Set \w+ to .*/, ''));
  return (
    <Fetched loaded={{ ...loaded, data }}>
      {(preview) => (
        <>
          {preview.error && <Notice tone="bad">{withLabels(preview.error)}</Notice>}
          {[...asked].map(([option, message]) => (
            <Notice key={option} tone="warn">
              <p>{withLabels(message)}</p>
              {option !== 'columns' && (
                <OptionField
                  name={option}
                  fallback={preview.whole ? 'Choose…' : 'As the rest of the file shows'}
                  {...{ options, onChange }}
                />
              )}
            </Notice>
          ))}
          <Warnings of={preview.warnings} />
          {preview.mapping.length > 0 && (
            <Card title="Column mapping">
              <Fetched loaded={schema}>
                {(described) => <Mapping mapping={preview.mapping} schema={described} {...{ options, onChange }} />}
              </Fetched>
            </Card>
          )}
          {!preview.error && <Findings preview={preview} />}
          <LoadButton {...{ chosen, to, options }} obstacle={loaded.stale ? 'Checking…' : obstacleIn(preview)} />
        </>
      )}
    </Fetched>
  );
}

function obstacleIn({ error, doubts, whole, read, rejected }: Preview): string | undefined {
  if (error) return 'Fix the problem above first.';
  if (whole && doubts.length > 0) return 'Answer the question above first.';
  return whole && read > 0 && rejected === read ? 'Every line would be rejected.' : undefined;
}

function Findings({ preview: { columns, rows, read, rejected, whole, problems, detected } }: { preview: Preview }) {
  const checked = `${whole ? '' : 'the first '}${plural(read, 'line')}`;
  return (
    <>
      {rejected > 0 && (
        <Card title={`${figure(rejected)} of ${checked} would be rejected`}>
          <Problems groups={problems} />
        </Card>
      )}
      <Card
        title="The first rows, as they would be stored"
        actions={rejected === 0 && <span class="muted">No problem in {checked}</span>}
      >
        {rows.length === 0 ? (
          <Empty>There is no row to show.</Empty>
        ) : (
          <Grid
            label="Preview of rows"
            heads={['Line', ...columns]}
            rows={rows.map(({ deletes, cells, ...place }) => [
              <span class="muted">{placeOf(place) + (deletes ? ', deletes' : '')}</span>,
              ...cellsOf(cells, columns),
            ])}
          />
        )}
        <Detected of={detected} />
      </Card>
    </>
  );
}

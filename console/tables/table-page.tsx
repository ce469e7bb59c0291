import { useState } from 'preact/hooks';
import { queryString } from '../api';
import { duration, tableLabel, type TableRef } from '../format';
import { Grid } from '../parts/grid';
import { Card, Fetched, Title } from '../parts/page';
import { Rows } from './rows';
import { StartJob } from './start-job';
import { type Schema, useSchema } from './table-api';

export function TablePage(ref: TableRef) {
  const filter = queryString({ table: tableLabel(ref) });
  const [isStarting, setStarting] = useState(false);
  return (
    <>
      <Title text={tableLabel(ref)}>
        <a class="button" href={`#/jobs${filter}`}>
          Its jobs
        </a>
        <button aria-expanded={isStarting} onClick={() => setStarting(!isStarting)}>
          Copy, export, count or verify
        </button>
        <a class="button primary" href={`#/upload${filter}`}>
          Upload a file
        </a>
      </Title>
      {isStarting && <StartJob from={ref} onClose={() => setStarting(false)} />}
      <Fetched loaded={useSchema(ref)}>
        {(schema) => (
          <>
            <Card title="Schema">
              <Grid
                label="Columns"
                heads={['Column', 'Type', 'Role']}
                rows={Object.entries(schema.columns).map(([name, type]) => [
                  name,
                  <code>{type}</code>,
                  roleOf(name, schema),
                ])}
              />
              {schema.defaultTtl > 0 && (
                <p class="muted">Rows expire after {duration(schema.defaultTtl)}, unless a load says otherwise.</p>
              )}
            </Card>
            <Rows schema={schema} />
          </>
        )}
      </Fetched>
    </>
  );
}

function roleOf(name: string, { partitionKey, clusteringKey, clusteringOrder, staticColumns }: Schema): string {
  if (partitionKey.includes(name)) return 'Partition key';
  if (clusteringOrder?.[name] === 'desc') return 'Clustering key, descending';
  return clusteringKey.includes(name) ? 'Clustering key' : staticColumns.includes(name) ? 'Static' : '';
}

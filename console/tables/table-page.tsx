import type { Json } from '../../shared/codecs/to-json';
import { api, queryString } from '../api';
import { duration, tableLabel, type TableRef } from '../format';
import { useLoaded } from '../hooks';
import { cellsOf, Grid } from '../parts/grid';
import { Card, Empty, Fetched, Title } from '../parts/page';
import { Pager, usePages } from '../parts/pager';
import { type Schema, tablePath, useSchema } from './table-api';

export function TablePage(ref: TableRef) {
  const filter = queryString({ table: tableLabel(ref) });
  return (
    <>
      <Title text={tableLabel(ref)}>
        <a class="button" href={`#/jobs${filter}`}>
          Its jobs
        </a>
        <a class="button primary" href={`#/upload${filter}`}>
          Upload a file
        </a>
      </Title>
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

function roleOf(name: string, { partitionKey, clusteringKey, staticColumns }: Schema): string {
  if (partitionKey.includes(name)) return 'Partition key';
  return clusteringKey.includes(name) ? 'Clustering key' : staticColumns.includes(name) ? 'Static' : '';
}

function Rows({ schema }: { schema: Schema }) {
  const pages = usePages();
  const loaded = useLoaded(
    (signal) =>
      api<{ rows: Record<string, Json>[]; nextPage: string | null }>(`${tablePath(schema)}/rows`, {
        query: { limit: 25, page: pages.current },
        signal,
      }),
    [pages.current],
  );
  const columns = Object.keys(schema.columns);
  return (
    <Card title="Rows">
      <Fetched loaded={loaded}>
        {({ rows }) =>
          rows.length > 0 ? (
            <Grid label="Stored rows" heads={columns} rows={rows.map((row) => cellsOf(row, columns))} />
          ) : (
            <Empty>{pages.current ? 'No more rows.' : 'The table is empty.'}</Empty>
          )
        }
      </Fetched>
      <Pager pages={pages} next={loaded.stale ? null : (loaded.data?.nextPage ?? null)} back="Previous" on="Next" />
    </Card>
  );
}

import { useState } from 'preact/hooks';
import type { Json } from '../../shared/codecs/to-json';
import { api } from '../api';
import { useLoaded } from '../hooks';
import { Form, TextField } from '../parts/fields';
import { cellsOf, Grid } from '../parts/grid';
import { Card, Empty, Fetched } from '../parts/page';
import { Pager, usePages } from '../parts/pager';
import { type Schema, tablePath } from './table-api';

type Filters = Record<string, string>;

export function Rows({ schema }: { schema: Schema }) {
  const { partitionKey, clusteringKey } = schema;
  const [typed, setTyped] = useState<Filters>({});
  const [filters, setFilters] = useState<Filters>({});
  function show(key: Filters): void {
    setTyped(key);
    setFilters(
      Object.fromEntries(Object.entries(key).flatMap(([name, value]) => (value ? [[`where.${name}.eq`, value]] : []))),
    );
  }
  return (
    <Card title="Rows">
      <Form onSubmit={() => show(typed)}>
        <div class="fields look-up">
          {[...partitionKey, ...clusteringKey].map((name) => (
            <TextField
              key={name}
              label={name}
              required={partitionKey.includes(name)}
              placeholder={partitionKey.includes(name) ? schema.columns[name] : 'Any'}
              value={typed[name] ?? ''}
              onChange={(value) => setTyped((last) => ({ ...last, [name]: value }))}
            />
          ))}
          <div class="actions">
            <button>Look up</button>
            {Object.keys(filters).length > 0 && (
              <button type="button" class="quiet" onClick={() => show({})}>
                Show all
              </button>
            )}
          </div>
        </div>
      </Form>
      <Page key={JSON.stringify(filters)} schema={schema} filters={filters} />
    </Card>
  );
}

function Page({ schema, filters }: { schema: Schema; filters: Filters }) {
  const pages = usePages();
  const loaded = useLoaded(
    (signal) =>
      api<{ rows: Record<string, Json>[]; nextPage: string | null }>(`${tablePath(schema)}/rows`, {
        query: { ...filters, limit: 25, page: pages.current },
        signal,
      }),
    [pages.current],
  );
  const columns = Object.keys(schema.columns);
  const none = Object.keys(filters).length > 0 ? 'No row has that key.' : 'The table is empty.';
  return (
    <>
      <Fetched loaded={loaded}>
        {({ rows }) =>
          rows.length > 0 ? (
            <Grid label="Stored rows" heads={columns} rows={rows.map((row) => cellsOf(row, columns))} />
          ) : (
            <Empty>{pages.current ? 'No more rows.' : none}</Empty>
          )
        }
      </Fetched>
      <Pager pages={pages} next={loaded.stale ? null : (loaded.data?.nextPage ?? null)} back="Previous" on="Next" />
    </>
  );
}

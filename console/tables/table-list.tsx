import { tableRef } from '../format';
import { Fetched, Card, Empty, Title } from '../parts/page';
import { tablePath, useTableLabels } from './table-api';

export function TableList() {
  return (
    <>
      <Title text="Tables" />
      <Fetched loaded={useTableLabels()}>
        {(labels) => {
          const tables = labels.map(tableRef);
          if (tables.length === 0) {
            return (
              <Empty>
                No tables yet. <a href="#/upload">Upload a file</a> to have one proposed.
              </Empty>
            );
          }
          return [...new Set(tables.map(({ keyspace }) => keyspace))].map((keyspace) => (
            <Card key={keyspace} title={keyspace}>
              <ul class="links">
                {tables
                  .filter((each) => each.keyspace === keyspace)
                  .map((each) => (
                    <li>
                      <a href={`#/${tablePath(each)}`}>{each.table}</a>
                    </li>
                  ))}
              </ul>
            </Card>
          ));
        }}
      </Fetched>
    </>
  );
}

import { useCallback, useEffect, useState } from 'preact/hooks';
import type { Options } from '../../shared/base/options';
import type { JobRecord } from '../../shared/jobs/record/job';
import { api, path } from '../api';
import { tableRef } from '../format';
import { useLoaded } from '../hooks';
import { SelectField } from '../parts/fields';
import { Failure, Fetched, Notice, Title } from '../parts/page';
import { useTableLabels } from '../tables/table-api';
import { type Chosen, chosenOf } from './chosen-files';
import { DropZone } from './drop-zone';
import { NewTable } from './new-table';
import { type ChangeOptions, OptionFields } from './option-fields';
import { PreviewAndLoad } from './preview';

const NEW_TABLE = 'new';

/** Corrected lines are not the whole table, so they must not be mirrored. */
const forCorrections = (options: Options = {}): Options =>
  Object.fromEntries(
    Object.entries(options).filter(([name]) => !['mirror', 'where', 'maxDeleted', 'force'].includes(name)),
  );

/** `after` is the job whose rejected lines are being corrected; its options are taken over. */
export function UploadPage({ table: wanted, after }: { table: string; after: string | null }) {
  const [{ chosen, turn }, setChosen] = useState<{ chosen: Chosen | null; turn: number }>({ chosen: null, turn: 0 });
  const [table, setTable] = useState(wanted);
  const [options, setOptions] = useState<Options>({});
  const tables = useTableLabels();
  const earlier = useLoaded(
    async (signal) => (after ? api<JobRecord>(path`jobs/${after}`, { signal }) : null),
    [after],
  );
  useEffect(() => setOptions(forCorrections(earlier.data?.options)), [earlier.data?.id]);

  const choose = useCallback(
    (files: File[]) =>
      setChosen((last) => ({ chosen: { ...chosenOf(files), corrects: after ?? undefined }, turn: last.turn + 1 })),
    [after],
  );
  const change: ChangeOptions = (changes) =>
    setOptions((last) => {
      // Fields that were left out would otherwise turn the others into columns to clear.
      const next = { ...last, ...changes, ...(changes.operation === 'delete' && { columns: undefined }) };
      return Object.fromEntries(Object.entries(next).filter(([, value]) => value !== undefined));
    });
  function switchTo(label: string, needed: Options = {}): void {
    setTable(label);
    change({ rename: undefined, columns: undefined, ...needed });
  }
  function created(label: string, needed: Options): void {
    tables.reload();
    switchTo(label, needed);
  }

  const usable = chosen !== null && chosen.size > 0;
  return (
    <>
      <Title text="Upload a file" />
      <div class="card">
        <DropZone chosen={chosen} onFiles={choose} />
        {chosen?.size === 0 && <Notice tone="bad">The file is empty. Choose one that has rows.</Notice>}
        <Fetched loaded={tables}>
          {(labels) => (
            <SelectField
              label="Table"
              value={table}
              choices={[
                ['', 'Choose…'],
                ...new Set([...labels, table].filter((label) => label.includes('.'))),
                [NEW_TABLE, 'A new table…'],
              ]}
              onChange={switchTo}
            />
          )}
        </Fetched>
        <Failure error={earlier.error} />
        <OptionFields writes={table !== NEW_TABLE} options={options} onChange={change} />
      </div>
      {usable && table === NEW_TABLE && (
        <NewTable key={turn} chosen={chosen} options={options} tables={tables.data ?? []} onCreated={created} />
      )}
      {usable && table.includes('.') && (
        <PreviewAndLoad
          key={`${turn} ${table}`}
          chosen={chosen}
          to={tableRef(table)}
          options={options}
          onChange={change}
        />
      )}
    </>
  );
}

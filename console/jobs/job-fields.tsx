import { useState } from 'preact/hooks';
import { tableRef, type TableRef } from '../format';
import { useForm } from '../hooks';
import { Checkbox, SelectField, TextField } from '../parts/fields';

export const JOB_KINDS = [
  ['copy', 'Copy a table'],
  ['export', 'Export a table'],
  ['verify', 'Compare two tables'],
  ['aggregate', 'Count rows'],
] as const;
const FORMATS = [
  ['csv', 'CSV'],
  ['tsv', 'TSV'],
  ['jsonl', 'JSON Lines'],
  ['parquet', 'Parquet'],
] as const;
const NEW_TABLE = 'new';

/** The fields that a job of one kind needs beside its source, and the request that they make. */
export function useJobFields(kind: string, tables: string[]) {
  const { form, bound } = useForm({ to: '', newName: '', format: 'csv' });
  const [mirror, setMirror] = useState(false);
  const [onlyChanges, setOnlyChanges] = useState(false);
  const [copies, hasTarget] = [kind === 'copy', kind === 'copy' || kind === 'verify'];
  const createTable = copies && form.to === NEW_TABLE;

  function request(from: TableRef, dryRun = false): object {
    if (createTable && !/^[^.]+\.[^.]+$/.test(form.newName)) throw new Error('Name the new table as keyspace.table.');
    const options =
      kind === 'export'
        ? { format: form.format }
        : copies && {
            ...(onlyChanges && { onlyChanges }),
            ...(dryRun && { dryRun }),
            ...(mirror && { mirror }),
            ...(createTable && { createTable }),
          };
    return {
      kind,
      from,
      ...(hasTarget && { to: tableRef(createTable ? form.newName : form.to) }),
      ...(options && { options }),
    };
  }
  const fields = (
    <>
      {hasTarget && (
        <SelectField
          label="To"
          choices={[['', 'Choose…'], ...tables, ...(copies ? [[NEW_TABLE, 'A new table…'] as const] : [])]}
          {...bound('to')}
        />
      )}
      {createTable && <TextField label="New table" hint="As keyspace.table" {...bound('newName')} />}
      {kind === 'export' && <SelectField label="Format" choices={FORMATS} {...bound('format')} />}
    </>
  );
  const switches = copies && (
    <>
      <Checkbox label="Write only the rows that are new or differ" checked={onlyChanges} onChange={setOnlyChanges} />
      <Checkbox label="Also delete rows that the source lacks" checked={mirror} onChange={setMirror} />
    </>
  );
  return {
    fields,
    switches,
    request,
    compares: copies && (onlyChanges || mirror),
    subject: JSON.stringify([kind, form, onlyChanges, mirror]),
  };
}

import type { Options } from '../../shared/base/options';
import type { Preview } from '../../shared/immediate/preview';
import { SelectField } from '../parts/fields';
import { Grid } from '../parts/grid';
import type { Schema } from '../tables/table-api';
import type { ChangeOptions } from './option-fields';

// A column's choice is its name after `=`, so that no name can be taken for one of these.
const [UNPLACED, LEFT_OUT] = ['', 'out'];

interface Props {
  mapping: Preview['mapping'];
  schema: Schema;
  options: Options;
  onChange: ChangeOptions;
}

export function Mapping({ mapping, schema, options, onChange }: Props) {
  const columns = Object.keys(schema.columns);
  // With delete, naming columns would clear them instead of deleting the row.
  const mayLeaveOut = options.operation !== 'delete' && !options.operationColumn;
  function place(field: string, choice: string): void {
    const column = choice === LEFT_OUT ? null : choice.slice(1);
    const renames = Object.entries(options.rename ?? {}).filter(([each]) => each !== field);
    if (column !== null && column !== field) renames.push([field, column]);
    const placed = mapping.map((each) => (each.field === field ? { field, column } : each));
    const leavesOut = placed.some((each) => each.column === null && !('problem' in each));
    onChange({
      rename: renames.length > 0 ? Object.fromEntries(renames) : undefined,
      ...(mayLeaveOut && { columns: leavesOut ? placed.flatMap((each) => each.column ?? []) : undefined }),
    });
  }
  const unfilled = columns.filter((name) => !mapping.some(({ column }) => column === name));
  return (
    <>
      <Grid
        stacks
        label="Column mapping"
        heads={['Field in the file', 'Column', 'Type']}
        keys={mapping.map(({ field }, at) => `${at} ${field}`)}
        rows={mapping.map(({ field, column, problem }) => [
          <span class="value">{field}</span>,
          <SelectField
            bare
            label={`Column for ${field}`}
            value={column !== null ? `=${column}` : problem ? UNPLACED : LEFT_OUT}
            choices={[
              ...(problem ? [[UNPLACED, 'Choose…'] as const] : []),
              ...columns.map((name) => [`=${name}`, name] as const),
              ...(mayLeaveOut || (column === null && !problem) ? [[LEFT_OUT, 'Leave out'] as const] : []),
            ]}
            onChange={(choice) => place(field, choice)}
          />,
          column !== null ? (
            <code>{schema.columns[column]}</code>
          ) : problem ? (
            <span class="trouble">No such column</span>
          ) : (
            ''
          ),
        ])}
      />
      {unfilled.length > 0 && <p class="muted">Not filled by this file: {unfilled.join(', ')}.</p>}
    </>
  );
}

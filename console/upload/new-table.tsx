import { useState } from 'preact/hooks';
import type { Options } from '../../shared/base/options';
import type { Proposal } from '../../shared/immediate/infer-table';
import { api, ApiError } from '../api';
import { tableLabel, tableRef, type TableRef } from '../format';
import { useAction, useLoaded } from '../hooks';
import { Form, SelectField, TextField } from '../parts/fields';
import { Grid } from '../parts/grid';
import { Card, Failure, Fetched, Warnings } from '../parts/page';
import { type Schema, tablePath } from '../tables/table-api';
import { type Chosen, sampleOf } from './chosen-files';
import { readingPartOf } from './option-fields';

const TYPES =
  'text int bigint decimal double float boolean date time timestamp uuid inet blob list<text> set<text> map<text,text>'.split(
    ' ',
  );
const ROLES = [
  ['', 'Value'],
  ['partitionKey', 'Partition key'],
  ['clusteringKey', 'Clustering key'],
] as const;

interface Props {
  chosen: Chosen;
  options: Options;
  /** The tables that exist, as `keyspace.table`. */
  tables: string[];
  /** Gets the table, and the options that the file needs for it. */
  onCreated: (label: string, options: Options) => void;
}

export function NewTable(props: Props) {
  const query = readingPartOf(props.options);
  const [keyspace = '', other] = keyspacesOf(props.tables);
  const suggested = { keyspace: other ? '' : keyspace, table: nameFrom(props.chosen.name) };
  const loaded = useLoaded(
    async (signal) => {
      const sample = await sampleOf(props.chosen);
      if (!sample)
        throw new ApiError(
          'The file is too large to look into here. Use sluice infer, or a smaller file like it.',
          413,
        );
      return api<Proposal>('infer', { method: 'POST', query, body: sample.body, signal });
    },
    [JSON.stringify(query)],
  );
  return (
    <Card title="A new table, proposed from the file">
      <Fetched loaded={loaded}>
        {(proposal) => (
          <ProposalForm key={JSON.stringify(proposal)} proposal={proposal} suggested={suggested} {...props} />
        )}
      </Fetched>
    </Card>
  );
}

const keyspacesOf = (tables: string[]) => [...new Set(tables.map((label) => tableRef(label).keyspace))];

type FormProps = Pick<Props, 'tables'> & {
  proposal: Proposal;
  suggested: TableRef;
  onCreated: (label: string, options: Options) => unknown;
  /** What follows once it has been created. */
  then?: string;
};

export function ProposalForm({ proposal, suggested, tables, onCreated, then = 'No row is written yet.' }: FormProps) {
  const { definition, fields } = proposal;
  const [keyspace, setKeyspace] = useState(suggested.keyspace);
  const [table, setTable] = useState(suggested.table);
  const [throughput, setThroughput] = useState('');
  const [columns, setColumns] = useState(() =>
    fields.map(({ column }) => ({
      name: column,
      type: definition.columns[column]!,
      role: ROLES.find(([role]) => role && definition[role].includes(column))?.[0] ?? '',
    })),
  );
  const action = useAction();
  const bound = (at: number, part: 'name' | 'type' | 'role') => ({
    bare: true,
    value: columns[at]![part],
    onChange: (value: string) => setColumns((last) => last.with(at, { ...last[at]!, [part]: value })),
  });

  async function create(): Promise<void> {
    // PUT would add the columns to a table that exists.
    if (tables.some((label) => label.toLowerCase() === tableLabel({ keyspace, table }).toLowerCase()))
      throw new Error('That table exists. Choose it in the list above, or give this one another name.');
    const twice = columns.find(({ name }, at) => columns.findIndex((other) => other.name === name) !== at);
    if (twice) throw new Error(`Two columns are called ${twice.name}. Rename one.`);
    const withRole = (wanted: string) => columns.filter(({ role }) => role === wanted).map(({ name }) => name);
    if (withRole('partitionKey').length === 0) throw new Error('Make at least one column the partition key.');
    const body = {
      columns: Object.fromEntries(columns.map(({ name, type }) => [name, type])),
      partitionKey: withRole('partitionKey'),
      clusteringKey: withRole('clusteringKey'),
      throughput: /^\d+$/.test(throughput) ? Number(throughput) : throughput || undefined,
    };
    const created = await api<Schema>(tablePath({ keyspace, table }), { method: 'PUT', body });
    const renames = fields.flatMap(({ field, column }, at) =>
      columns[at]!.name !== column || Object.hasOwn(proposal.options.rename ?? {}, field)
        ? [[field, columns[at]!.name] as const]
        : [],
    );
    await onCreated(tableLabel(created), {
      ...proposal.options,
      rename: renames.length > 0 ? Object.fromEntries(renames) : undefined,
    });
  }
  return (
    <Form onSubmit={() => action.run(create)}>
      <div class="fields">
        <TextField
          label="Keyspace"
          hint="Created if it is absent"
          required
          list="keyspaces"
          value={keyspace}
          onChange={setKeyspace}
        />
        <TextField label="Table name" required value={table} onChange={setTable} />
        <TextField
          label="RU/s"
          hint="On Cosmos; at least 400"
          placeholder="The account's default"
          value={throughput}
          onChange={setThroughput}
        />
      </div>
      <Grid
        stacks
        label="Proposed columns"
        heads={['Field in the file', 'Column', 'Type', 'Role', 'Such as']}
        rows={fields.map(({ field, examples }, at) => [
          <span class="value">{field}</span>,
          <TextField label={`Column for ${field}`} required {...bound(at, 'name')} />,
          <TextField label={`Type of ${field}`} required list="types" {...bound(at, 'type')} />,
          <SelectField label={`Role of ${field}`} choices={ROLES} {...bound(at, 'role')} />,
          <span class="value muted">{examples.join(' · ')}</span>,
        ])}
      />
      <Suggestions id="types" of={TYPES} />
      <Suggestions id="keyspaces" of={keyspacesOf(tables)} />
      <Warnings of={proposal.warnings} />
      <Failure error={action.error} />
      <div class="actions">
        <button class="primary" aria-disabled={action.busy}>
          {action.busy ? 'Creating…' : 'Create table'}
        </button>
        <span class="muted">{then}</span>
      </div>
    </Form>
  );
}

const Suggestions = ({ id, of }: { id: string; of: string[] }) => (
  <datalist id={id}>
    {of.map((value) => (
      <option value={value} />
    ))}
  </datalist>
);

const nameFrom = (fileName: string) =>
  fileName
    .replace(/\..*/, '')
    .toLowerCase()
    .replace(/[^a-z0-9]+/g, '_')
    .replace(/^[^a-z]+|_$/g, '')
    .slice(0, 48);

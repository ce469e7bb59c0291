import { z } from 'zod';
import { SluiceError } from '../../shared/base/errors';
import { choiceSetting } from '../../shared/base/settings';
import { listTables } from '../../shared/cassandra/schema';
import { defineTable, definitionSchema, describeTable, dropTable } from '../../shared/tables/definition';
import { json, operation, resource } from './route';

const named = z.object({ keyspace: z.string(), table: z.string() });
const names = z.array(z.string());
const description = json(
  named.extend({
    columns: z.record(z.string(), z.string()),
    partitionKey: names,
    clusteringKey: names,
    clusteringOrder: z.record(z.string(), z.string()).optional(),
    staticColumns: names,
    defaultTtl: z.int(),
    warnings: names.optional(),
  }),
);

resource('tables', 'tables', {
  GET: operation({
    id: 'listTables',
    summary: 'List the tables that the service may touch',
    answers: { 200: json(z.object({ tables: z.array(named) })) },
    handle: async ({ services }) => ({ jsonBody: { tables: await listTables(services.database) } }),
  }),
});

resource('table', 'tables/{keyspace}/{table}', {
  GET: operation({
    id: 'describeTable',
    summary: 'Describe a table',
    answers: { 200: description },
    handle: async ({ services, params }) => ({
      jsonBody: await describeTable(services.database, params.keyspace!, params.table!),
    }),
  }),
  PUT: operation({
    id: 'defineTable',
    summary: 'Create a table and its keyspace if they are absent, or add columns and change settings',
    body: definitionSchema,
    answers: { 200: description, 201: description },
    async handle({ services: { database }, params: { keyspace, table }, body }) {
      const { created, warnings } = await defineTable(database, keyspace!, table!, body);
      return {
        status: created ? 201 : 200,
        jsonBody: { ...(await describeTable(database, keyspace!, table!)), warnings },
      };
    },
  }),
  DELETE: operation({
    id: 'dropTable',
    summary: 'Drop a table, if SLUICE_ALLOW_DROP is true',
    answers: { 204: {} },
    async handle({ services, params }) {
      if (choiceSetting(process.env, 'SLUICE_ALLOW_DROP', ['true', 'false']) !== 'true') {
        throw new SluiceError('Dropping tables is off. Set SLUICE_ALLOW_DROP=true to allow it.', 'forbidden');
      }
      await dropTable(services.database, params.keyspace!, params.table!);
      return { status: 204 };
    },
  }),
});
